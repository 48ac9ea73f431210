"""The mathematics of functions, kernels and shapes. Nothing here knows a grid."""
