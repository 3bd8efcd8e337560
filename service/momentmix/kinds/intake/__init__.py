"""How every kind reads a table: its columns, their names, numbers and times, and the rows to skip."""
