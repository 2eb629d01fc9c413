"""An ONNX model with UL-UNAS's inputs, whose work is known."""

from pathlib import Path

import numpy as np
from onnx import TensorProto, helper, numpy_helper

SPECTRUM = [1, 257, 1, 2]


def write_toy(path, first=0.5, last=0.5, name="mix", shape=SPECTRUM, change=lambda graph: None):
    """Its gain is `first` in the first frame, and then goes a tenth of the way to `last` in each."""

    def values(**shapes):
        return [helper.make_tensor_value_info(key, TensorProto.FLOAT, size) for key, size in shapes.items()]

    constants = {"first": first, "kept": 0.9, "step": 0.1 * (last - first)}
    graph = helper.make_graph(
        [
            helper.make_node("Add", ["cache", "first"], ["gain"]),
            helper.make_node("Mul", [name, "gain"], ["enh"]),
            helper.make_node("Mul", ["cache", "kept"], ["faded"]),
            helper.make_node("Add", ["faded", "step"], ["cache_out"]),
        ],
        "toy",
        values(**{name: shape}, cache=[1]),
        values(enh=shape, cache_out=[1]),
        [numpy_helper.from_array(np.array([value], np.float32), key) for key, value in constants.items()],
    )
    change(graph)
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    Path(path).write_bytes(model.SerializeToString())
    return str(path)
