def pairs(plant):
    return []
