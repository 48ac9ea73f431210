"""The equations. They know no grid.

`base` is what the solver asks of a model, and `form` and `terms` are that to which a flux model
reduces. `arguments` and `signatures` read what users pass, and the other files are the models.
"""
