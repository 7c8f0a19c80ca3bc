"""Draws shapes given in metres onto a picture, with smooth edges."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Region

Colour = tuple[int, int, int]

PAPER: Colour = (252, 252, 250)
INK: Colour = (33, 41, 54)
FAINT: Colour = (150, 158, 170)
SCAN: Colour = (214, 40, 57)
PREDICTION: Colour = (245, 158, 66)
REACH: Colour = (22, 160, 110)
ROBOT: Colour = (37, 99, 214)

_OVERSAMPLING = 2
_BAR = 26  # pixels of text above and below the world
_FAR = 20_000.0  # pixels; Pillow is slow on shapes that reach far outside the picture


def tint(colour: Colour, strength: float) -> Colour:
    """The colour thinned with the background; strength 1 leaves it as it is."""
    red, green, blue = (round(p + strength * (c - p)) for c, p in zip(colour, PAPER, strict=True))
    return red, green, blue


@cache
def _font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(13)


class Canvas:
    """A window of `size` metres around `centre`, `width` pixels wide."""

    def __init__(self, centre: Array, size: tuple[float, float], width: int) -> None:
        self._scale = width * _OVERSAMPLING / size[0]
        self._corner = np.array([centre[0] - size[0] / 2, centre[1] + size[1] / 2])
        height = round(width * size[1] / size[0])
        self._image = Image.new("RGB", (width * _OVERSAMPLING, height * _OVERSAMPLING), PAPER)
        self._draw = ImageDraw.Draw(self._image)

    def polygon(self, outline: Array, fill: Colour, edge: Colour | None = None) -> None:
        """A closed shape (n, 2)."""
        if len(outline) > 2:
            self._draw.polygon(self._pixels(outline).ravel().tolist(), fill)
            if edge:
                self.line(np.concatenate([outline, outline[:1]]), edge, 1.0)

    def line(self, points: Array, colour: Colour, width: float) -> None:
        """A line through points (n, 2), `width` pixels wide."""
        if len(points) > 1:
            self._draw.line(
                self._pixels(points).ravel().tolist(), colour, round(width * _OVERSAMPLING)
            )

    def dots(self, points: Array, colour: Colour, radius: float) -> None:
        """A disc of `radius` pixels on each point (n, 2)."""
        self._discs(self._pixels(points), colour, radius * _OVERSAMPLING)

    def ring(self, centre: Sequence[float], radius: float, colour: Colour) -> None:
        """A circle of `radius` metres."""
        turns = np.linspace(0, 2 * np.pi, 49)
        self.line(radius * np.column_stack([np.cos(turns), np.sin(turns)]) + centre[:2], colour, 2)

    def region(self, region: Region, time: float, colour: Colour) -> None:
        """What a region of a prediction occupies at `time`."""
        shape = region.at(time)
        if shape is None:
            return
        pixels, radius = self._pixels(shape[0]), min(shape[1] * self._scale, _FAR / 10)
        outside = (pixels.min(axis=0) - radius > self._image.size) | (
            pixels.max(axis=0) + radius < 0
        )
        if outside.any() and not region.inverted:
            return
        if region.closed and len(pixels) > 2:
            pixels = np.concatenate([pixels, pixels[:1]])
            if region.inverted:
                mask = Image.new("1", self._image.size, 1)
                ImageDraw.Draw(mask).polygon(pixels.ravel().tolist(), 0)
                self._image.paste(colour, mask=mask)
            else:
                self._draw.polygon(pixels.ravel().tolist(), colour)
        if len(pixels) > 1:
            self._draw.line(pixels.ravel().tolist(), colour, max(round(2 * radius), 1))
        self._discs(pixels, colour, max(radius, 1.0))

    def solid(self, grid: OccupancyMap, colour: Colour) -> None:
        """The solid cells of a map."""
        pixels = np.array([[0, 0], [1, 0], [0, -1]]) / self._scale
        origin, right, down = grid.to_grid(self._corner + pixels)
        affine = np.column_stack([right - origin, down - origin, origin]).ravel().tolist()
        mask = Image.fromarray(grid.solid).transform(
            self._image.size, Image.Transform.AFFINE, affine
        )
        self._image.paste(colour, mask=mask)

    def finish(self, left: str, right: str, legend: Sequence[tuple[str, Colour]]) -> Image.Image:
        """The picture, with two captions above it, and a legend and a scale below."""
        world = self._image.reduce(_OVERSAMPLING)
        picture = Image.new("RGB", (world.width, world.height + 2 * _BAR), PAPER)
        picture.paste(world, (0, _BAR))
        draw, font, bottom = ImageDraw.Draw(picture), _font(), picture.height - _BAR // 2
        draw.text((10, _BAR // 2), left, INK, font, "lm")
        draw.text((world.width - 10, _BAR // 2), right, INK, font, "rm")
        x = 10.0
        for label, colour in legend:
            draw.rectangle((x, bottom - 5, x + 10, bottom + 5), colour)
            draw.text((x + 15, bottom), label, INK, font, "lm")
            x += 30 + draw.textlength(label, font)
        metres = 10 ** np.floor(np.log10(100 * _OVERSAMPLING / self._scale))
        begin = world.width - 10 - metres * self._scale / _OVERSAMPLING
        draw.line((begin, bottom, world.width - 10, bottom), INK, 2)
        draw.text((begin - 5, bottom), f"{metres:g} m", INK, font, "rm")
        return picture

    def _pixels(self, points: Array) -> Array:
        pixels: Array = ((points - self._corner) * (self._scale, -self._scale)).clip(-_FAR, _FAR)
        return pixels

    def _discs(self, pixels: Array, colour: Colour, radius: float) -> None:
        seen = ((pixels > -radius) & (pixels - radius < self._image.size)).all(axis=1)
        for x, y in np.unique(pixels[seen].round(), axis=0).tolist():
            self._draw.ellipse((x - radius, y - radius, x + radius, y + radius), colour)
