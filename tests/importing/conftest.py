"""Small SBML models and PEtab problems, written as a modeller's tools would write them."""

from pathlib import Path

import libsbml
import pandas as pd
import pytest

INDEX = """
format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [sir.xml]
  condition_files: [conditions.tsv]
  observable_files: [observables.tsv]
  measurement_files: [measurements.tsv]
"""


class Sbml:
    """SIR among 1,000 people, for a test to change."""

    def __init__(self, level):
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.add("Compartment", Id="town", Size=1, Constant=True)
        for name, start in {"S": 990, "I": 10, "R": 0}.items():
            self.species(name, start)
        for name, value in {"beta": 0.5, "gamma": 0.2}.items():
            self.add("Parameter", Id=name, Value=value, Constant=True)
        self.reaction("infection", {"S": 1, "I": 1}, {"I": 2}, "town * beta * S * I / 1000")
        self.reaction("recovery", {"I": 1}, {"R": 1}, "town * gamma * I")

    def add(self, kind, parent=None, **attributes):
        element = getattr(parent or self.model, f"create{kind}")()
        for name, value in attributes.items():
            value = libsbml.parseL3Formula(value) if name == "Math" else value
            getattr(element, f"set{name}")(value)
        return element

    def species(self, name, start, **more):
        plain = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        place = {"Id": name, "Compartment": "town", "InitialConcentration": start}
        return self.add("Species", **place | plain | more)

    def reaction(self, name, reactants, products, rate):
        reaction = self.add("Reaction", Id=name, Reversible=False, Fast=False)
        for kind, parts in ("Reactant", reactants), ("Product", products):
            for species, count in parts.items():
                self.add(kind, reaction, Species=species, Stoichiometry=count, Constant=True)
        return self.add("KineticLaw", reaction, Math=rate)

    def rule(self, name, formula, kind="AssignmentRule"):
        self.add("Parameter", Id=name, Value=0, Constant=False)
        self.add(kind, Variable=name, Math=formula)

    def event(self, trigger, delay=None, priority=None, flags=(), **assignments):
        """`flags` names those of the event's three flags that are false."""
        event = self.add("Event", Id=f"e{self.model.getNumEvents() + 1}")
        event.setUseValuesFromTriggerTime("trigger values" not in flags)
        own = {"Persistent": "persistent" not in flags, "InitialValue": "initial" not in flags}
        self.add("Trigger", event, Math=trigger, **own)
        for kind, formula in {"Delay": delay, "Priority": priority}.items():
            if formula is not None:
                self.add(kind, event, Math=str(formula))
        for name, formula in assignments.items():
            self.model.getElementBySId(name).setConstant(False)
            self.add("EventAssignment", event, Variable=name, Math=str(formula))

    def write(self):
        Path("sir.xml").write_text(libsbml.writeSBMLToString(self.document), encoding="utf-8")
        return "sir.xml"


@pytest.fixture
def sbml(request, write):
    return Sbml(getattr(request, "param", (3, 2)))


@pytest.fixture
def petab(sbml, write):
    """Writes a problem. Each keyword adds or replaces columns of one of its tables."""

    def petab(**changes):
        tables = {
            "conditions": {"conditionId": ["north"]},
            "observables": {"observableId": ["ill"], "observableFormula": "I", "noiseFormula": 5},
            "measurements": {
                "observableId": "ill",
                "simulationConditionId": "north",
                "time": [0, 5, 10],
                "measurement": [11, 40, 150],
            },
            "parameters": {
                "parameterId": ["beta", "gamma"],
                "parameterScale": "log10",
                "lowerBound": 0.01,
                "upperBound": 2,
                "nominalValue": [0.6, 0.25],
                "estimate": 1,
            },
        }
        for name, columns in tables.items():
            frame = pd.DataFrame(columns | changes.get(name, {}))
            frame.to_csv(f"{name}.tsv", sep="\t", index=False)
        sbml.write()
        return write("problem.yaml", INDEX)

    return petab
