"""What passes between contracts and models: the dates that one asks for and the paths that the other draws."""
