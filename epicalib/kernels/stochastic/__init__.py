"""The compiled parts of the binomial solver, with a particle in each lane.

`rates` is generated for each model. `draws`, `white_noise` and `weights` serve all models.
"""
