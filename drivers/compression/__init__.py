"""Archives, compression and Hatanaka's compact RINEX: taking them off a file, and putting them on."""
