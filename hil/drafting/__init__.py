"""Writing a scenario: `mustard new` gives one to start from, and `mustard check` says and shows what one holds."""
