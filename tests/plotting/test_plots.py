from pathlib import Path

import numpy as np
import pde
import pytest
from matplotlib import pyplot
from PIL import Image

import ecopde


@pytest.fixture(autouse=True)
def without_a_display():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


def images(figure):
    figure.draw_without_rendering()
    return [image for axes in figure.axes for image in axes.images]


def test_an_image_has_x_across_and_y_up(growth):
    result = growth.simulate(pde.CartesianGrid([[0, 4], [1, 3]], [4, 2]), initial={"u": "x + 10*y"})
    (image,) = images(result.plot(time=0))
    assert image.get_array().tolist() == [[15.5, 16.5, 17.5, 18.5], [25.5, 26.5, 27.5, 28.5]]
    assert (image.origin, tuple(image.get_extent())) == ("lower", (0, 4, 1, 3))
    assert image.axes.get_box_aspect() == 0.5


def test_three_dimensions_are_cut_through_the_middle(growth):
    result = growth.simulate(pde.UnitGrid([3, 5, 7]), initial={"u": "x*y*z"}, t_end=0.01)
    cube, cuts = result.dataset["u"][-1].values, images(result.plot())
    assert [cut.axes.get_title() for cut in cuts] == [
        "u at z = 3.5",
        "u at y = 2.5",
        "u at x = 1.5",
    ]
    for cut, plane in zip(cuts, (cube[:, :, 3], cube[:, 2], cube[1]), strict=True):
        assert np.array_equal(cut.get_array(), plane.T)


def test_one_dimension_is_drawn_through_time_or_as_a_profile(stripes):
    result = stripes.simulate()
    (image,) = images(result.plot(species="v"))
    assert np.array_equal(image.get_array(), result.dataset["v"])
    assert (image.axes.get_xlim(), image.axes.get_ylim()) == ((0, 40), (0, 20))
    (line,) = result.plot(time=4.1).axes[0].lines
    assert np.array_equal(line.get_ydata(), result.dataset["u"].sel(time=4))
    (line,) = result.plot("mass").axes[1].lines
    assert np.array_equal(line.get_ydata(), result.dataset["mass_v"])


def test_a_radial_result_is_drawn_by_radius_or_as_a_disc(growth):
    result = growth.simulate(pde.PolarSymGrid(2, 8), initial={"u": "x"})
    assert result.plot("fields").axes[0].get_xlabel() == "radius"
    disc = result.plot("disc", time=0).axes[0].collections[0]
    corners = np.hypot(*disc.get_coordinates().T)
    assert np.allclose(disc.get_array(), (corners[1:, 1:] + corners[:-1, 1:]).T / 2)


def test_rounding_is_not_coloured_as_a_pattern(growth):
    result = growth.simulate(pde.UnitGrid([4, 4]), initial={"u": "1 + 1e-12*noise"})
    (image,) = images(result.plot())
    assert np.ptp(image.norm(image.get_array())) < 1e-6


def test_an_animation_has_every_frame_on_one_scale(growth):
    result = growth.simulate(pde.UnitGrid([4, 4]))
    animation = result.animate("film.gif")
    with Image.open("film.gif") as film:
        assert film.n_frames == 5
    assert animation._fig.axes[0].images[0].get_clim() == pytest.approx((1, np.e), rel=1e-4)
    growth.simulate().animate("film.html")
    assert Path("film.html").read_text().count("data:image/png") == 5


def test_a_wrong_request_lists_the_right_ones(growth):
    result = growth.simulate(pde.UnitGrid([4, 4]))
    for request, message in [
        (lambda: result.plot("space-time"), "choices are: fields, mass, spectrum"),
        (lambda: result.plot(species="U"), "Did you mean 'u'"),
        (lambda: result.plot(time=3), "from 0 to 1"),
        (lambda: result.animate("film.avi"), r"\.gif"),
    ]:
        with pytest.raises(ecopde.ModelError, match=message):
            request()


@pytest.mark.parametrize("output", [None, "dated.nc"])
def test_a_run_keeps_its_dates(growth, output):
    dated = growth.with_tables(run={"start_date": "1999-07", "time_unit": "6 months"})
    result = dated.simulate(output=output)
    assert list(result.dataset.coords["calendar_year"]) == [
        1999.5,
        1999.625,
        1999.75,
        1999.875,
        2000,
    ]
    assert result.totals()["calendar_year"][-1] == 2000
    assert result.occupied_area(0)["calendar_year"][-1] == 2000
    assert result.plot("fields").get_suptitle() == "t = 1 (year 2000)"


def test_a_notebook_shows_a_figure_once(growth, monkeypatch):
    figure = growth.simulate().plot()
    figure._repr_mimebundle_(include=None, exclude=None)
    assert pyplot.fignum_exists(figure.number)
    monkeypatch.setattr(pyplot, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not pyplot.fignum_exists(figure.number)


def test_slips_in_asking_for_a_plot(growth):
    result = growth.simulate()
    with pytest.raises(ecopde.ModelError, match="species='u'"):
        result.plot("u")
    with pytest.raises(ecopde.ModelError, match="one number"):
        result.plot(time=[0, 1])
