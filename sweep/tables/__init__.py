"""Files as people save them: text, numbers, spreadsheets."""
