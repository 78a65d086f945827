"""What people read: the terminal, the pages and the workbooks."""
