"""What it means for a daemon when the broker refuses one of its subscriptions.

The link carries on with the other filters and asks again for the refused one. Every refusal raises
an alarm. A refused meter needs no more than that, since its points go missing and the controller
already copes with missing points. The filters that `Router.essential_filters` lists are different:
a daemon without them counts as not connected, so it is not ready, does not stand for election and
moves no plant.
"""

from collections.abc import Collection, Iterable, Iterator

from agc.control.scan import Alarm


def refusal_text(topic_filter: str) -> str:
    return f"the broker refuses the subscription to {topic_filter}"


def refusal_alarms(refused: Iterable[str]) -> Iterator[Alarm]:
    for topic_filter in refused:
        text = f"{refusal_text(topic_filter)}: allow it in the broker's access list"
        yield Alarm("subscription_refused", topic_filter, text)


def essential_refusal(refused: Iterable[str], essential: Collection[str]) -> str | None:
    """Why the daemon must not control, if a filter that it cannot do without is refused."""
    return next((refusal_text(each) for each in refused if each in essential), None)
