"""The report: one HTML page with all the findings. It calls only the public functions.

`page.analyse` runs each section on a `Study`, and each adds its sentences to a `Story`.
`page.render` fills the templates in ``files``, whose scripts draw.
"""
