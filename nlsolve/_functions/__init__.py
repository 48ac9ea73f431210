"""Users' functions, their traces and bounds, kernels and shapes. Nothing here knows a grid."""
