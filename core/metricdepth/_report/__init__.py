"""The report: one HTML page with all the findings. It calls only the public functions.

`report.report` reads its arguments into a `Study`, the one design that all sections rest on. Each
section adds its sentences, figures and tables to a `Story`. The template and the scripts in
``files`` show those, and Plotly draws.
"""
