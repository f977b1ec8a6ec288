"""Files in, pandas objects out: the only code that knows what a data file looks like.

`cells` makes a table of dated rows from any format and shape. `layouts` and `labels` say which
asset and field each column holds, `values` chooses among the fields, and `measures` reads them.
What vendors call their columns is in `names`, and what they mean by them in `vendors`. No column,
row or table that looks like data is dropped without a finding. See docs/data.md.
"""
