"""Running the app under Pilot, and reading its screen as a user would."""

import asyncio
from contextlib import asynccontextmanager

from textual import events

from advisor_tui.app import AdvisorApp

SMALL, LARGE = (80, 24), (160, 50)


class Terminal:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    async def press(self, *keys):
        """Quicker than Pilot's, which waits at each key for the processor to fall idle."""
        for key in keys:
            character = {"minus": "-", "plus": "+", "question_mark": "?", "space": " "}.get(
                key, key
            )
            self.app.post_message(events.Key(key, character if len(character) == 1 else None))
            for _ in range(3):  # to the focus, up to a binding, and on to whoever it tells
                await self.pilot.pause(0)

    async def submit(self, text):
        await self.until(lambda: self.app.screen.query("Input"))
        await self.pilot.pause(0)
        self.app.screen.query_one("Input").value = str(text)
        await self.press("enter")

    def lines(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    def words(self, selector=None):
        """What is displayed in a widget, or anywhere, without its frames and line breaks."""
        lines = self.lines()
        if selector is not None:
            x, y, width, height = self.app.screen.query_one(selector).region
            strips = self.app.screen._compositor.render_strips()[y : y + height]
            lines = [strip.crop(x, x + width).text for strip in strips]
        return flat(" ".join(lines).translate(dict.fromkeys(map(ord, "│┃┊▌"), " ")))

    async def until(self, condition):
        for _ in range(1000):
            if condition():
                return
            await asyncio.sleep(0.02)
        raise AssertionError("\n".join(["This never came about. The screen:", *self.lines()]))

    async def shows(self, words, selector=None):
        def shown():
            present = selector is None or self.app.screen.query(selector)
            return present and flat(words) in self.words(selector)

        await self.until(shown)

    async def click(self, words, times=1):
        y, line = next((y, line) for y, line in enumerate(self.lines()) if words in line)
        await self.pilot.click(offset=(line.index(words), y), times=times)
        await self.pilot.pause(0)


def flat(text):
    return " ".join(text.split())


@asynccontextmanager
async def terminal(run=None, size=SMALL, **options):
    async with AdvisorApp(run, **options).run_test(size=size, notifications=True) as pilot:
        await pilot.pause(0)
        yield Terminal(pilot)
