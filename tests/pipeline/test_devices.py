"""Networks on a device that is only pretended: its tensors hold CPU data, and refuse to meet the CPU's own."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

import meec
from datagen.generate import generate_sample
from pipeline.baselines import BASELINES, build_baseline

FAR = torch.device("meta")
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
        kwargs = dict(kwargs or {})
        near = [
            x for x in tree_leaves((args, kwargs)) if isinstance(x, torch.Tensor) and not isinstance(x, Far)
        ]
        if function not in ACROSS and any(x.ndim and x.numel() for x in near):
            raise RuntimeError(f"{function} mixes two devices")
        leaving = kwargs.pop("device", None) == torch.device("cpu")
        args_, kwargs = tree_map(lambda x: x.held if isinstance(x, Far) else x, (args, kwargs))
        found = function(*args_, **kwargs)
        if found is args_[0] and function._schema.is_mutable:
            return args[0]
        return tree_map(lambda x: Far(x) if isinstance(x, torch.Tensor) and not leaving else x, found)


class Sent(torch.autograd.Function):
    @staticmethod
    def forward(ctx, tensor):
        return Far(tensor.detach().clone())

    @staticmethod
    def backward(ctx, gradient):
        return gradient.held


class Pretending(TorchFunctionMode):
    """Whatever is made on the device, or sent to it, becomes `Far`."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if function is torch.Tensor.new_tensor and isinstance(args[0], Far):
            return Far(args[0].held.new_tensor(*args[1:], **kwargs))
        if function is torch.Tensor.to and not isinstance(args[0], Far):
            device, dtype, *_ = torch._C._nn._parse_to(*args[1:], **kwargs)
            return (
                Sent.apply(args[0].to(dtype or args[0].dtype)) if device == FAR else function(*args, **kwargs)
            )
        if kwargs.get("device") == FAR and not (args and isinstance(args[0], Far)):
            return Far(function(*args, **kwargs | {"device": "cpu"}))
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


@pytest.mark.filterwarnings("ignore::meec.MeecWarning")
@pytest.mark.parametrize("name", ["meec-net", *BASELINES])
def test_a_network_trains_resumes_and_predicts_there_as_on_the_cpu(name, data):
    with Pretending():
        history, found = trained(name, data, sent)
    expected = trained(name, data, lambda network: network)
    assert history == pytest.approx(expected[0], rel=0.02)
    assert np.abs(found - expected[1]).max() < 0.02


def test_a_tensor_that_was_left_on_the_cpu_is_caught(data):
    def forgetful(network):
        sent(network).scaling.output_mean = torch.zeros(1)
        return network

    with Pretending(), pytest.raises(RuntimeError, match="two devices"):
        trained("mlp", data, forgetful)
