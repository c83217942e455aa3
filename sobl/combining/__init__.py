"""Several cohorts' tables in, one table out."""
