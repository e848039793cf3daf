"""Buildings from map files: reading them, setting them on the site, and choosing those that are near."""
