"""The compiled parts of the binomial solver, with a particle in each lane.

`rates` is generated for each model. `draws` and `weights` serve all models.
"""
