"""One variable at a time: marginal statistics, ordinal weights and the order test.

The order test is Bartholomew's, of equal class means against means that rise or fall. `layout`
turns covariates and groups into a linear model, `monotone` fits every variable in it, `levels`
gives the null distribution's weights, and `order` the p-values.
"""
