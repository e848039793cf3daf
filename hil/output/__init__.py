"""Where results go: files, spreadsheets and the terminal."""
