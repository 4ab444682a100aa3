"""The reader of node and link tables, in CSV, TSV or xlsx.

`delimited` and `workbook` turn a file into sheets. `table` finds the header in them, and `body` the rows under it.
`nodes` and `links` read those rows, `gains` fills the gaps, and `layout`, where a call starts, builds the network.
`matrix` reads a sheet of bare numbers, for the reader of arrays.
"""
