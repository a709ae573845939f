from ._gmm import GMMFuser as GMMFuser
