"""A refiner from a stranger is checked before it runs, and ONNX Runtime reports to nobody."""

import sys

import numpy as np
import onnx
import pytest
from onnx import helper

import dnakit
from dnakit.denoise.refiner.checks import check_refiner
from dnakit.denoise.refiner.files import save_refiner, shipped_refiner
from dnakit.denoise.refiner.model import RefinerModel


@pytest.mark.parametrize("preset", ["classic", "neural"])
@pytest.mark.parametrize("causal", [True, False])
def test_what_ships_passes(causal, preset):
    model = shipped_refiner(causal, preset)
    check_refiner(model)
    assert (model.causal, model.preset) == (causal, preset)
    with pytest.raises(dnakit.DnakitError, match="no ONNX graph"):
        check_refiner(RefinerModel(shipped_refiner(causal).graph[:-5000], causal, model.version))


def external_weights(model):
    onnx.save(model, "outside.onnx", save_as_external_data=True, location="weights.bin")


def external_constant_in_a_branch(model):
    tensor = onnx.TensorProto(name="x", data_type=onnx.TensorProto.FLOAT, data_location=onnx.TensorProto.EXTERNAL)
    branch = helper.make_graph([helper.make_node("Constant", [], ["x"], value=tensor)], "branch", [], [])
    model.graph.node.append(helper.make_node("If", ["planes"], ["y"], then_branch=branch, else_branch=branch))


def foreign_operator(model):
    model.graph.node.append(helper.make_node("EPContext", ["planes"], ["y"], domain="com.microsoft"))


def one_frame_only(model):
    for dimension in model.graph.input[0].type.tensor_type.shape.dim:
        if dimension.dim_param:
            dimension.dim_value = 1


def no_speech_probability(model):
    del model.graph.output[1]


def gains_beyond_one(model):
    for node in model.graph.node:
        if node.op_type == "Sigmoid":
            node.op_type = "Cosh"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (external_weights, "weights in another file"),
        (external_constant_in_a_branch, "weights in another file"),
        (foreign_operator, "not standard ONNX"),
        (one_frame_only, "any number of frames"),
        (no_speech_probability, "gives the shapes"),
        (gains_beyond_one, "outside 0 to 1"),
    ],
)
def test_a_spoilt_network_is_refused_by_name(here, spoil, cause):
    model = onnx.load_from_string(shipped_refiner(False).graph)
    spoil(model)
    save_refiner(RefinerModel(model.SerializeToString(), False, shipped_refiner(False).version), "spoilt")
    with pytest.raises(dnakit.DnakitError, match=f"spoilt: .*{cause}"):
        dnakit.denoise_audio(np.zeros(800), 8000, refiner="spoilt")


SCRIPT = """
import os, sys

class Watch:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"))
            os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # whatever was found, this test sends nothing

sys.meta_path.insert(0, Watch())
import dnakit
dnakit.denoise_audio([0.0] * 800, 16000, preset="classic")
"""


@pytest.mark.parametrize(("setting", "seen"), [("-u ORT_DISABLE_TELEMETRY", "1"), ("ORT_DISABLE_TELEMETRY=0", "0")])
def test_telemetry_is_off_unless_the_user_has_chosen(shell, here, setting, seen):
    (here / "user.py").write_text(SCRIPT)
    assert shell(f"env {setting} '{sys.executable}' user.py").stdout.split() == [seen]
