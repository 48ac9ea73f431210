"""The mathematics: models and functions. Nothing here knows a grid."""
