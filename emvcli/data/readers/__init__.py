"""Read users' data files into pandas objects. No other code knows what such a file looks like.

`tables` turns a file of any format into a table of dated rows. `prices`, `rates` and `holdings`
each read one kind of content from such a table, and `names` lists what vendors call their columns.
Nothing that looks like data is dropped without a note or a warning. See docs/reference/data.md.
"""
