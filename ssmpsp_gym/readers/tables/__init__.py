"""What every reader needs: finding the table in a file, and reading its headers, cells, dates and times."""
