"""Searches in a box, for many independent runs at once."""

from epicalib.optimizers import differential, harmony, harmony_adaptive
from epicalib.optimizers.auto import Auto
from epicalib.optimizers.descent import descend
from epicalib.optimizers.genetic import GeneticAlgorithm
from epicalib.optimizers.landscape import History, Landscape, Outcome
from epicalib.optimizers.local import LevenbergMarquardt
from epicalib.optimizers.lshade import LShade
from epicalib.optimizers.optimizer import Optimizer, minimise
from epicalib.optimizers.random_search import GlobalRandomSearch, LocalRandomSearch
from epicalib.optimizers.swarm import ParticleSwarm

OPTIMIZERS: tuple[type[Optimizer], ...] = (
    Auto,
    LevenbergMarquardt,
    GlobalRandomSearch,
    LocalRandomSearch,
    differential.DifferentialEvolution,
    differential.SelfAdaptiveDE,
    differential.CompositeDE,
    differential.DiversityGuidedDE,
    LShade,
    ParticleSwarm,
    GeneticAlgorithm,
    harmony.HarmonySearch,
    harmony.ImprovedHS,
    harmony.NovelGlobalHS,
    harmony_adaptive.SelfAdaptiveGlobalHS,
    harmony_adaptive.IntelligentTunedHS,
    harmony_adaptive.NovelSelfAdaptiveHS,
    harmony_adaptive.GlobalDynamicHS,
    harmony.ParameterAdaptiveHS,
    harmony_adaptive.EnhancedSelfAdaptiveHS,
    harmony.ImprovedBinaryGlobalHS,
)
