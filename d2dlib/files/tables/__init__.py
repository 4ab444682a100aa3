"""The reader of node and link tables, in CSV, TSV or xlsx. It starts in `layout`."""
