"""Files as people save them: study files, scenario tables and inspection logs."""
