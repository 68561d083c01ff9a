"""pysparkplug, in its own environment. It answers each line of JSON with another."""

import json
import sys

import pysparkplug as psp
from pysparkplug import _protobuf

nodes, commands = {}, []


def metric(name=None, type="DOUBLE", quality=None, **fields):
    return psp.Metric(timestamp=1, name=name, datatype=psp.DataType[type], **fields)


def encode(kind, metrics=(), seq=0, ms=None):
    ms, made = ms or psp.get_current_timestamp(), tuple(metric(**each) for each in metrics)
    if kind == "NDeath":
        return psp.NDeath(ms, made[0]).encode().hex()
    if kind == "DDeath":
        return psp.DDeath(ms, seq).encode().hex()
    # Its classes have no properties, but its schema has.
    body = _protobuf.Payload.FromString(getattr(psp, kind)(ms, seq, made).encode())
    for entry, given in zip(body.metrics, metrics, strict=True):
        if "quality" in given:
            entry.properties.keys.append("Quality")
            entry.properties.values.add(type=psp.DataType.INT32, int_value=given["quality"])
    return body.SerializeToString().hex()


def described(payload):
    return [
        [
            m.name or m.alias,
            m.datatype.name,
            str(m.value) if m.datatype.name == "DATETIME" else m.value,
        ]
        for m in payload.metrics
    ]


def decode(kind, data):
    payload = getattr(psp, kind).decode(bytes.fromhex(data))
    return [payload.online, payload.timestamp] if kind == "State" else described(payload)


def connect(port, node, own, devices):
    nodes[node] = edge = psp.EdgeNode(*node.split("/"), [metric(**each) for each in own])
    for name, metrics in devices.items():
        edge.register(
            psp.Device(
                name,
                [metric(**each) for each in metrics],
                lambda _, message: commands.append(described(message.payload)),
            )
        )
    edge.connect("127.0.0.1", port=port)


def update(node, device, metrics):
    nodes[node].update_device(device, [metric(**each) for each in metrics])


def heard():
    return list(commands)


for line in sys.stdin:
    name, arguments = json.loads(line)
    print(json.dumps(globals()[name](**arguments)), flush=True)
