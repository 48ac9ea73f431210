"""The models, which know no grid.

`base` is what the solver asks of a model. A flux model reduces to `equations`, made of `terms`.
`arguments` and `signatures` read what users pass, and the other files are the models.
"""
