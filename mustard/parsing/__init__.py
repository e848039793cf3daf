"""Reading what people type or save from a spreadsheet: text, tables and dates."""
