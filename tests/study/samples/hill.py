def hill(design):
    return {"height": 7 - design["x"] ** 2 - design["n"]}
