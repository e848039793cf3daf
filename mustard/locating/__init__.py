"""Finding the antenna among the objects that are fixed to the site."""
