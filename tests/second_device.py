"""A pretend accelerator, since the tests have no GPU.

Inside `SecondDevice()`, tensors sent to `DEVICE` stay in main memory, but their storage is
remembered. They report `DEVICE`, pass it on to results, and whatever CUDA would refuse is recorded.
"""

import traceback
import weakref
from pathlib import Path

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

DEVICE = torch.device("xpu")
# These take the device of their first argument, wherever the others are.
_FOLLOW_THE_FIRST = {"copy_", "new_tensor", "expand_as", "view_as", "reshape_as", "grad"}
_UNCHECKED = {"__set__", "untyped_storage", "backward", "_has_compatible_shallow_copy_type"}


def _tensors(value):
    return [leaf for leaf in tree_leaves(value) if isinstance(leaf, Tensor)]


class SecondDevice(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.faults = set()
        self._storages = weakref.WeakSet()

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = getattr(func, "__name__", ""), dict(kwargs or {})
        if name in _UNCHECKED:
            return func(*args, **kwargs)
        if name == "__get__" and func.__self__.__name__ == "device" and self._holds(args[0]):
            return DEVICE
        if name == "_parse_to":
            device, *rest = func(*args, **kwargs)
            return DEVICE if any(map(self._holds, _tensors(args))) else device, *rest
        if name in ("to", "cpu"):
            return self._move(*args, **({"device": "cpu"} if name == "cpu" else kwargs))

        inputs = _tensors((args, kwargs))
        there = any(map(self._holds, inputs))
        if kwargs.get("device") is not None:
            there, kwargs["device"] = torch.device(kwargs["device"]).type == DEVICE.type, "cpu"
            if there and kwargs.get("generator") is not None:
                self._record("a CPU generator")
            if name in ("as_tensor", "asarray") and inputs:
                return self._move(func(*args, **kwargs), DEVICE if there else "cpu")
        elif name in ("__getitem__", "__setitem__"):
            there, indices = self._holds(args[0]), _tensors(args[1])
            if not there and any(self._holds(index) and index.ndim for index in indices):
                self._record("an index on the device, into a CPU tensor")
            if indices and any(v.ndim and self._holds(v) != there for v in _tensors(args[2:])):
                self._record("values from another device")
        elif name in _FOLLOW_THE_FIRST:
            there = self._holds(inputs[0])
        elif there and name in ("numpy", "__array__") and not kwargs.get("force"):
            self._record("NumPy of a tensor on the device")
        elif there and any(tensor.ndim and not self._holds(tensor) for tensor in inputs):
            self._record(f"{name} across devices")
        result = func(*args, **kwargs)
        if there:
            outputs = _tensors(list(result) if isinstance(result, tuple) else result)
            self._storages.update(t.untyped_storage() for t in outputs if not t.is_sparse)
        return result

    def _move(self, tensor, *args, device=None, dtype=None, copy=False, **_):
        there = self._holds(tensor)
        for target in (*args, device):
            if isinstance(target, Tensor):
                there, dtype = self._holds(target), target.dtype
            elif isinstance(target, torch.dtype):
                dtype = target
            elif isinstance(target, str | torch.device):
                there = torch.device(target).type == DEVICE.type
        moved = tensor.to(dtype or tensor.dtype, copy=copy or there != self._holds(tensor))
        if there:
            self._storages.add(moved.untyped_storage())
        return moved

    def _holds(self, tensor):
        return not tensor.is_sparse and tensor.untyped_storage() in self._storages

    def _record(self, fault):
        frames = traceback.extract_stack()[:-2]
        ours = [frame for frame in frames if "botorch_ovr" in Path(frame.filename).parts]
        places = (f"{Path(f.filename).name}:{f.lineno}" for f in [*ours[-1:], frames[-1]])
        self.faults.add(f"{fault} at {' in '.join(places)}")
