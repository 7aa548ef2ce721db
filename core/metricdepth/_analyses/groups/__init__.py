"""Do groups differ?

`_points.design` turns the user's columns into a `Design`: one term to test, given the others. A
call of `group_test`, or of `anova` for each term, then passes through these modules in turn:

design_checks
    A design whose p-value would mislead is refused.
engine
    `Tester.run` prepares the design (curves, bins, subjects), fits the statistic to the `Pooled`
    objects, and compares its value with those under the valid permutations (resampling).
parts, results
    Any tests of single parts, and what the user gets back.
"""
