"""Networks on a device that is only pretended: its tensors hold CPU data, and refuse to meet the CPU's own."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

import meec
from datagen.generate import generate_sample
from pipeline.baselines import BASELINES, build_baseline

CPU, FAR = torch.device("cpu"), torch.device("meta")
ACROSS = (torch.ops.aten.copy_.default, torch.ops.aten.index.Tensor)  # a GPU takes CPU operands in these


class Far(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, data):
        made = torch.Tensor._make_wrapper_subclass(
            cls,
            data.shape,
            strides=data.stride(),
            storage_offset=data.storage_offset(),
            dtype=data.dtype,
            device=FAR,
        )
        made.held = data
        return made

    @classmethod
    def __torch_dispatch__(cls, function, types, args=(), kwargs=None):
        return computed(function, args, kwargs or {})


def computed(function, args, kwargs):
    tensors = [x for x in tree_leaves((args, kwargs)) if isinstance(x, torch.Tensor)]
    there, to = any(isinstance(x, Far) for x in tensors), kwargs.get("device")
    if not there and to != FAR:
        return function(*args, **kwargs)
    if there and function not in ACROSS and any(x.ndim and not isinstance(x, Far) for x in tensors):
        raise RuntimeError(f"{function} mixes two devices")
    given, options = tree_map(lambda x: x.held if isinstance(x, Far) else x, (args, kwargs))
    found = function(*given, **options | ({"device": CPU} if to else {}))
    if function._schema.is_mutable and found is given[0]:
        return args[0]
    return tree_map(lambda x: Far(x) if isinstance(x, torch.Tensor) and to != CPU else x, found)


class Computing(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        return computed(function, args, kwargs or {})


class Making(TorchFunctionMode):
    """These two would drop their data on the way."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.Tensor.new_tensor and isinstance(args[0], Far):
            return Far(args[0].held.new_tensor(*args[1:], **kwargs))
        if function is torch.tensor and kwargs.get("device") == FAR:
            return Far(function(*args, **kwargs | {"device": CPU}))
        return function(*args, **kwargs)


def sent(network):
    for module in network.modules():
        for name, value in list(module.named_parameters(recurse=False)):
            setattr(module, name, torch.nn.Parameter(Far(value.detach())))
        for name, value in list(module.named_buffers(recurse=False)):
            setattr(module, name, Far(value))
    return network


@pytest.fixture(scope="module")
def data():
    sample = generate_sample("advection-diffusion", "train", 0, h=0.3)
    return [sample.problem()], [sample.solution], [meec.build_complex(sample.points, sample.boundary)]


def trained(name, data, place):
    shape = {"width": 8, "depth": 1}
    network = place(
        meec.MeecNet.for_data(*data, **shape) if name == "meec-net" else build_baseline(name, *data, **shape)
    )
    (problem,), solutions, (complex,) = data
    descent = meec.Descent(network, [network.prepare(problem, complex)], solutions)
    descent.step(), descent.load_state(descent.state()), descent.step(), descent.restore_best()
    return descent.history, network.predict(problem, complex)


@pytest.mark.filterwarnings("ignore::meec.MeecWarning", "ignore:.*from a non-meta parameter")
@pytest.mark.parametrize("name", ["meec-net", *BASELINES])
def test_a_network_trains_resumes_and_predicts_there_as_on_the_cpu(name, data):
    with Making(), Computing():
        history, found = trained(name, data, sent)
    expected = trained(name, data, lambda network: network)
    assert history == pytest.approx(expected[0], rel=0.02)
    assert np.abs(found - expected[1]).max() < 0.02


def test_a_tensor_that_was_left_on_the_cpu_is_caught(data):
    def forgetful(network):
        sent(network).scaling.output_mean = torch.zeros(1)
        return network

    with Making(), Computing(), pytest.raises(RuntimeError, match="two devices"):
        trained("mlp", data, forgetful)
