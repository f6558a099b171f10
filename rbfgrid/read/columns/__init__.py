"""What each column of a table holds, judged by its name and by its values."""
