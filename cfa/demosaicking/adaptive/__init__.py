"""A demosaicker for firmware: integers only, ten lines of memory, and a kernel chosen by the local edge.

Kernels chosen by class are as in Stanford's L3, and Google's RAISR and BLADE. Those read the class from
gradients of a picture. A mosaic has none yet, so here a regression reads it from differences of raw values.
The C of an export's ``firmware`` folder does the arithmetic of ``edges`` and ``pipeline`` to the bit.
"""
