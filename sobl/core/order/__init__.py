"""Bartholomew's test of equal class means against means that rise or fall.

`layout` turns covariates and groups into a linear model, `statistics` fits every variable in it,
`levels` gives the null distribution's weights, and `test` the p-values.
"""
