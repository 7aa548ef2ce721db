"""From a table that describes the objects to the columns of a linear model.

terms
    The one encoder: a `Term` holds the columns of a factor, a number, a spline or a product.
formulas, studies, curves, design
    For a test, terms become a `Design`: one term to test, given the others, strata and subjects.
covariates, basis
    For a trend, a `Basis` makes the same terms of the members' covariates and of new rows.
"""
