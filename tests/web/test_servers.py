"""`openReel` downloads what it needs and no more, from good servers and from bad ones."""

import functools

import pytest
from servers import Server

import meshreel
from meshreel.reel.reader import Reel

CROSS_ORIGIN = {"Access-Control-Allow-Origin": "*"}


@pytest.fixture
def read(page):
    """The last vertex's x on a frame, or a failure's code. The reel stays open, unless `afresh`."""

    def last_x(url, frame, afresh=False):
        code = """async ([url, frame, afresh]) => {
            const { openReel } = await import("meshreel");
            if (afresh) window.reel = window.reel?.close();
            try {
                window.reel ??= await openReel(url, window.options);
                return (await reel.tracks[0].frame(frame)).positions.at(-3);
            } catch (error) {
                return error.code ?? `${error}`;
            }
        }"""
        return page.evaluate(code, [url, frame, afresh])

    return last_x


@functools.cache
def decoded(data):
    return meshreel.decode(data).positions


def x_of(data, frame):
    return pytest.approx(decoded(data)[frame, -1, 0], abs=1e-5)


def test_a_seek_downloads_only_its_own_part(read, site, long_file):
    site.files["long"] = long_file
    assert read("long", 130) == x_of(long_file, 130)
    assert 0 < sum(map(len, site.sent)) < 0.4 * len(long_file)
    assert read("long", 45) == x_of(long_file, 45)


def test_without_ranges_it_starts_before_the_download_ends(read, site, long_file):
    site.files["long"] = long_file
    site.takes_ranges, site.free_bytes = False, Reel(long_file).track().segments[3].offset
    site.gate.clear()
    assert read("long", 25) == x_of(long_file, 25)
    site.gate.set()
    assert read("long", 239) == x_of(long_file, 239)
    assert site.sent == [range(len(long_file))]


def test_another_origin_need_not_expose_its_ranges(read, long_file):
    with Server() as other:
        other.files["long"] = long_file
        other.headers |= CROSS_ORIGIN
        assert read(f"{other.url}long", 130) == x_of(long_file, 130)
        assert 0 < sum(map(len, other.sent)) < 0.4 * len(long_file)


def test_headers_may_be_given_in_any_way_that_fetch_takes(read, page, site, long_file):
    site.files["long"] = long_file
    for given in ("{Take: '3'}", "[['Take', '3']]", "new Headers({Take: '3'})"):
        site.requests.clear()
        page.evaluate(f"void (window.options = {{headers: {given}}})")
        assert read("long", 0, afresh=True) == x_of(long_file, 0)
        assert {headers["Take"] for headers in site.requests} == {"3"}


@pytest.mark.parametrize("mark", ["ETag", "size"])
def test_a_replaced_file_is_noticed_and_no_cached_part_is_mixed_in(
    mark, read, site, long_file, other_take
):
    site.files["take"], site.has_etags = long_file, mark == "ETag"
    site.headers = {"Cache-Control": "max-age=3600"}
    assert read("take", 0) == x_of(long_file, 0)
    site.files["take"] = other_take.ljust(len(long_file)) if site.has_etags else other_take
    assert read("take", 130) == "changed"
    site.files["take"] = other_take
    assert read("take", 0, afresh=True) == x_of(other_take, 0)
    assert read("take", 130) == x_of(other_take, 130)


def test_a_cache_on_the_way_that_mixes_two_takes_is_passed_by(read, site, long_file, other_take):
    class Mixing(dict):
        def get(self, name):
            return [long_file, other_take][len(site.requests) % 2] if name == "take" else None

    site.files = Mixing()
    assert read("take", 130) in (x_of(long_file, 130), x_of(other_take, 130))
    assert "Range" not in site.requests[-1]


@pytest.mark.parametrize("gzips", ["file", "range"])
def test_a_server_may_gzip_its_ranges(gzips, read, site, long_file):
    small = meshreel.encode(meshreel.Animation(decoded(long_file)[:2, :50]))
    with Server() as other:
        for server in (site, other):
            server.files |= {"long": long_file, "small": small}
            server.gzips, server.headers = gzips, server.headers | CROSS_ORIGIN
            assert read(f"{server.url}long", 130, afresh=True) == x_of(long_file, 130)
            assert read(f"{server.url}small", 1, afresh=True) == x_of(small, 1)


@pytest.mark.parametrize("takes_ranges", [True, False], ids=["ranges", "no ranges"])
def test_dropped_connections_are_made_again(takes_ranges, read, site, long_file):
    site.files["long"], site.takes_ranges = long_file, takes_ranges
    site.faults = [503, 0.3, 0.0, 0.4, 429, 0.5] if not takes_ranges else [503, 0.3]
    assert read("long", 0) == x_of(long_file, 0)
    site.faults += [0.5, 0.0, 502, 0.5] * takes_ranges
    assert read("long", 230) == x_of(long_file, 230)
    assert not site.faults


def test_a_server_that_stays_down_is_an_error_until_it_is_back(read, site, long_file):
    site.files["long"] = long_file
    assert read("long", 0) == x_of(long_file, 0)
    site.faults = [503] * 100
    assert read("long", 130) == "network"
    site.faults = []
    assert read("long", 130) == x_of(long_file, 130)


@pytest.mark.usefixtures("_in_chromium")
def test_closing_ends_the_worker_and_rejects_what_waits(read, page, site, long_file):
    site.files["long"] = long_file
    read("long", 0)
    (worker,) = page.workers
    site.gate.clear()
    closing = """() => { const waiting = reel.tracks[0].frame(130); reel.close();
        return waiting.catch((error) => error.code); }"""
    with worker.expect_event("close"):
        assert page.evaluate(closing) == "closed"
    assert not page.workers
