"""Tables in, a `Design` out: the response, formulas, validation and folds."""
