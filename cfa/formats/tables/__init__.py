"""Reading tables of numbers as instruments, spreadsheets and people save them."""
