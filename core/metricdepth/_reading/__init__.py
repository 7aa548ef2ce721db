"""The one reader of users' files. `table.read` takes a file through three steps.

1. Bytes to a DataFrame.
    `sources` opens and unpacks, and `formats` picks the plugin. For delimited text, `text` and
    `grids` have libraries find the encoding and the delimiter, and parse.
2. The roles of rows and columns.
    `headers` tells titles and the header from data, which gives a `Sheet`. `roles` sorts its
    columns into names, labels and data.
3. Objects.
    `wide`, `long`, `pairs`, `triangles`, `arrays` and `folders` each turn one layout into a
    `Content`. Then `metadata` describes the objects, `selection` drops some, and `checks` looks for
    bad cells and for rows and columns that are no data.

`streams` takes each batch of lines through the same steps.
"""
