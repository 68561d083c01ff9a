"""One area's commands: each id is applied once, answered, and logged."""

from collections import OrderedDict

import structlog

from agc.control.centre import ControlCentre
from agc.control.commands import Command, Refused
from agc.wire.commands import CommandId, decode_command, encode_result, open_command
from agc.wire.payloads import BadPayload

log = structlog.get_logger()

REMEMBERED_COMMANDS = 10_000


class Orders:
    def __init__(self, centre: ControlCentre, area: str) -> None:
        self._centre, self._area = centre, area
        self._results: OrderedDict[CommandId, tuple[Command | None, bytes]] = OrderedDict()

    def take(self, payload: bytes) -> tuple[bytes, bool]:
        """The result, and whether the id is a repeat, which is answered again but not applied."""
        command_id, body = open_command(payload)
        order, error, repeated = None, None, command_id in self._results
        try:
            order = decode_command(body)
            if not repeated:
                self._centre.obey(self._area, order)
                log.info("command", area=self._area, id=command_id, op=body["op"], **vars(order))
        except (BadPayload, Refused) as refusal:
            error = str(refusal)
        if repeated:
            first_order, result = self._results[command_id]
            reused = encode_result(command_id, "this id was used for another command")
            return result if order == first_order else reused, True
        if error:
            log.warning("command refused", area=self._area, id=command_id, reason=error)
        result = encode_result(command_id, error)
        self._results[command_id] = order, result
        if len(self._results) > REMEMBERED_COMMANDS:
            self._results.popitem(last=False)
        return result, False
