"""Tables of data: CSV as spreadsheets save it, and columns given in any other way."""
