"""Channel data as people keep it: formats, stacks of samples, amplitudes, and files that go wrong."""

import io
import pickle
import shutil
import struct
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from d2dlib import InfeasibleDropError, Network, Scenario, allocate, load_network, load_networks, save_network, sweep

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INPUTS = Path(__file__).with_name("arrays")
GAINS = ("gain_cellular", "gain_d2d", "gain_d2d_to_bs", "gain_cellular_to_d2d")
FILES = ("a.npz", "a.mat", "v73.mat", "a.h5")
NARROW = Scenario(bandwidth_hz=360e3)


def as_matlab(values):
    """At least two axes, and no last ones of length 1 beyond these."""
    values = np.atleast_2d(values)
    while values.ndim > 2 and values.shape[-1] == 1:
        values = values[..., 0]
    return values


def write(path, **arrays):
    if path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    elif path.name != "v73.mat":
        savemat(path, {name: as_matlab(values) for name, values in arrays.items()})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, values in arrays.items():
                values = as_matlab(values).T
                file[name] = (
                    np.rec.fromarrays([values.real, values.imag], names="real,imag")
                    if np.iscomplexobj(values)
                    else values
                )
                file[name].attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def stack(samples=5, n=3, m=2, by_channel=False):
    rng, own = np.random.default_rng(0), (n, m) if by_channel else (n,)
    sizes = zip(GAINS, (1e-11, 1e-7, 1e-12, 1e-13), ((m,), own, own, (n, m)), strict=True)
    return {name: scale * rng.uniform(1, 2, (samples, *shape)) for name, scale, shape in sizes}


def single(**sizes):
    return {name: values[0] for name, values in stack(**sizes).items()}


def assert_holds(networks, arrays):
    for name, values in arrays.items():
        got = np.array([getattr(network, name) for network in networks])
        np.testing.assert_allclose(got.reshape(values.shape), values, rtol=1e-12, err_msg=name)


def matrix_of(network):
    gain = network.gain_d2d_to_d2d.copy()
    gain[np.diag_indices(network.n_pairs)] = network.gain_d2d
    return gain


@pytest.mark.parametrize("name", ["power_gain.npz", "complex.mat", "v73.mat", "gains.h5"])
def test_the_same_gains_in_each_format(name):
    with pytest.warns(UserWarning, match="amplitudes") if name == "complex.mat" else nullcontext():
        network = load_network(INPUTS / name, scenario=NARROW)
    assert_holds([network], dict(np.load(INPUTS / "power_gain.npz")))
    assert allocate(network).pairs["served"].tolist() == [True] * 3


def test_a_matlab_stack_is_a_sequence():
    networks, held = load_networks(INPUTS / "stack.mat", scenario=NARROW), loadmat(INPUTS / "stack.mat")
    assert isinstance(networks, Sequence)
    assert len(networks) == 5
    assert_holds(networks, {name: held[name] for name in GAINS})
    assert networks[-1].bandwidth_hz.sum() == pytest.approx(360e3)
    with pytest.raises(IndexError, match="no network 5"):
        networks[5]
    with pytest.raises(ValueError, match=r"5 samples .* load_networks"):
        load_network(INPUTS / "stack.mat")


def test_normalised_gains_get_advice_that_keeps_the_rates(tmp_path):
    with pytest.raises(ValueError, match="divide all gains and the noise by one factor"):
        load_network(INPUTS / "unit.npz")
    held = np.load(INPUTS / "unit.npz")
    scaled = {name: held[name] / (10 if name.startswith(("gain", "noise")) else 1) for name in held}
    network = load_network(write(tmp_path / "a.npz", **scaled))
    assert (network.cellular_alone_mbps[0], network.link_rate_mbps[0, 0]) == pytest.approx((7.651, 4.821), abs=5e-4)


def test_a_blocked_cellular_user_is_named():
    with pytest.raises(InfeasibleDropError, match=r"blocked\.npz: .*cell1 \(number 2 of 2\)"):
        load_network(INPUTS / "blocked.npz")


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("axis", [0, -1])
def test_a_stack_is_read_rightly_or_refused_and_its_axis_settles_it(tmp_path, file, axis):
    for samples, n, m, by_channel in product((2, 3), (1, 2, 3), (1, 2, 4), (False, True)):
        arrays = stack(samples, n, m, by_channel)
        path = write(tmp_path / file, **{name: np.moveaxis(values, 0, axis) for name, values in arrays.items()})
        assert_holds(load_networks(path, sample_axis=axis), arrays)
        try:
            assert_holds(load_networks(path), arrays)
        except ValueError as error:
            assert f"sample_axis={axis if n * m > 1 else 0}" in str(error)
            assert len({samples, n, m} - {1}) < 3


@pytest.mark.parametrize("file", FILES)
def test_a_stack_of_one_sample(tmp_path, file):
    for n, m, axis, by_channel in product((1, 2, 3), (1, 2, 3), (0, -1), (False, True)):
        arrays = stack(1, n, m, by_channel)
        path = write(tmp_path / file, **{name: np.moveaxis(values, 0, axis) for name, values in arrays.items()})
        with warnings.catch_warnings(action="ignore"):  # by channel, it could be a stack of networks with one channel
            assert_holds([load_network(path)], arrays)


@pytest.mark.parametrize("file", FILES)
def test_one_network_is_not_taken_for_a_stack(tmp_path, file):
    for n, m, column in product((1, 2, 3), (1, 2, 3), (False, True)):
        arrays = single(n=n, m=m)
        path = write(tmp_path / file, **{k: v[:, None] if column and v.ndim == 1 else v for k, v in arrays.items()})
        assert_holds(load_networks(path), arrays)
        assert_holds([load_network(path)], arrays)


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("axis", [0, -1])
def test_plain_matrices_keep_their_direction(tmp_path, file, axis):
    for samples, n, channels in product((2, 3, 5), (2, 3), ((), (2,), (4,))):
        gain = np.random.default_rng(1).exponential(size=(samples, n, n, *channels))
        path = write(tmp_path / file, H=np.moveaxis(gain, 0, axis))
        np.testing.assert_array_equal([*map(matrix_of, load_networks(path, sample_axis=axis, noise_mw=1))], gain)
        try:
            np.testing.assert_array_equal([*map(matrix_of, load_networks(path, noise_mw=1))], gain)
        except ValueError as error:
            assert f"sample_axis={axis}" in str(error)
            assert samples == n or (axis, channels) == (-1, ()) or (axis, channels) == (-1, (n,))


def test_plain_matrices_take_their_settings_from_the_call_or_the_file(tmp_path):
    gain = np.array([[[3, 0.1], [0.2, 7]]] * 3)
    np.save(tmp_path / "h.npy", gain)
    network = load_networks(tmp_path / "h.npy", noise_mw=2, power_mw=2, bandwidth_hz=2e6)[2]
    np.testing.assert_allclose(network.link_rate_mbps, [[4], [6]])
    with pytest.raises(ValueError, match="give noise_mw"):
        load_networks(tmp_path / "h.npy")
    path = write(tmp_path / "a.mat", H=gain, noise_mw=[1, 3, 0.2], weights=[1, 2])
    assert [one.link_rate_mbps[0, 0] for one in load_networks(path)] == pytest.approx([2, 1, 4])
    assert load_networks(path)[1].weights.tolist() == [1, 2]
    with pytest.warns(UserWarning, match="its own noise_mw is ignored"):
        assert load_networks(path, noise_mw=1)[2].link_rate_mbps[0, 0] == pytest.approx(2)
    for name, value in (("noise_mw", -90), ("noise_mw", [1, 2]), ("power_mw", []), ("scenario", {})):
        with pytest.raises(ValueError, match=f"a.mat: {name} "):
            load_networks(path, **{name: value})
    with pytest.raises(ValueError, match=r"has shape \(1, 3\), not"):
        load_networks(path, array="noise_mw")
    with pytest.raises(ValueError, match="noise_mw goes with a plain gain matrix"):
        load_networks(INPUTS / "stack.mat", noise_mw=1)


def test_channels_or_samples_last(tmp_path):
    path = write(tmp_path / "a.mat", H=np.ones((2, 2, 7)))
    with pytest.raises(ValueError, match=r"ambiguous.*7 channels \(load_network\) or 7 samples.*sample_axis=-1"):
        load_networks(path, noise_mw=1)
    with pytest.warns(UserWarning, match="If it holds 7 samples"):
        assert load_network(path, noise_mw=1).n_cellular == 7
    assert len(load_networks(write(path, H=np.ones((2, 7, 2))), sample_axis=1, noise_mw=1)) == 7


def test_the_array_is_named_where_there_is_a_choice(tmp_path):
    path = write(tmp_path / "a.h5", **{"train/H": np.ones((5, 2, 2)), "test/H": np.ones((3, 2, 2)), "p": np.ones(5)})
    with pytest.raises(ValueError, match=r"array=.*test/H \(3, 2, 2\), train/H"):
        load_networks(path, noise_mw=1)
    assert len(load_networks(path, array="test/H", noise_mw=1)) == 3
    with pytest.raises(ValueError, match="Did you mean 'test/H'"):
        load_networks(path, array="test/G", noise_mw=1)
    write(path, **{f"run/{name}": values for name, values in stack().items()})
    with pytest.raises(ValueError, match="array='run'"):
        load_networks(path)
    assert_holds(load_networks(path, array="run"), stack())


@pytest.mark.parametrize("file", FILES)
def test_arrays_shared_by_all_samples(tmp_path, file):
    arrays, noise = stack(), np.arange(1, 6) * 1e-18
    shared = {"gain_cellular": arrays["gain_cellular"][0], "bandwidth_hz": np.array([1e5, 2e5]), "d2d_mw_per_hz": 1e-6}
    networks = load_networks(write(tmp_path / file, **arrays | shared, noise_mw_per_hz=noise))
    assert_holds(networks, arrays | {name: np.tile(shared[name], (5, 1)) for name in ("gain_cellular", "bandwidth_hz")})
    assert [network.noise_mw_per_hz[1] for network in networks] == noise.tolist()


def test_shapes_that_are_not_guessed_at(tmp_path):
    one = single()
    mistakes = {
        "noise_mw_per_hz .* may count the samples or not": stack(2) | {"noise_mw_per_hz": [1e-17, 2e-17]},
        "gain_cellular_to_d2d has shape .* transpose it": {
            k: v.T if v.ndim == 2 else v[:, None] for k, v in one.items()
        },
        r"gain_d2d_to_bs has shape \(4, 3\), .* 5 samples": stack() | {"gain_d2d_to_bs": np.ones((4, 3))},
        r"gain_cellular_to_d2d has shape \(3,\)": one | {GAINS[3]: np.ones(3)},
        "Reshape a flattened matrix": {"X": np.ones((100, 9))},
        r"no array gain_cellular; it has g_c \(2,\), g_cd": {"g_c": np.ones(2), "g_cd": np.ones((3, 2))},
        "no samples": stack(0),
    }
    for message, arrays in mistakes.items():
        with pytest.raises(ValueError, match=message):
            load_networks(write(tmp_path / "a.npz", **arrays))


@pytest.mark.parametrize("file", FILES)
def test_complex_arrays_are_amplitudes_unless_real_but_for_rounding(tmp_path, file):
    arrays = stack()
    amplitudes = {name: np.sqrt(values) * np.exp(1j * np.arange(values.shape[-1])) for name, values in arrays.items()}
    with pytest.warns(
        UserWarning, match=r"gain_d2d, .* amplitudes .* the real arrays \(gain_cellular\) are read as power"
    ):
        assert_holds(load_networks(write(tmp_path / file, **amplitudes | {GAINS[0]: arrays[GAINS[0]]})), arrays)
    squared = {name: h * h.conj() * (1 + 1e-16j) for name, h in amplitudes.items()}
    with pytest.warns(UserWarning, match=r"no phase.* read as power gains.* abs\(h\) \*\* 2"):
        assert_holds(load_networks(write(tmp_path / file, **squared)), arrays)


def test_bad_samples_are_named_and_the_others_stay_usable(tmp_path):
    arrays = stack(400)
    arrays["gain_d2d"][0, 1], arrays["gain_d2d_to_bs"][7, 0], arrays["gain_cellular"][3] = np.nan, -999, 1e-20
    with pytest.warns(UserWarning, match=r"sample 0, 7\. In sample 0: gain_d2d\[1\] is nan"):
        networks = load_networks(write(tmp_path / "a.npz", **arrays))
    part = pickle.loads(pickle.dumps(networks[1:8:2]))
    assert len(pickle.dumps(part)) < len(pickle.dumps(networks)) / 10
    assert_holds(part[::2], {name: values[[1, 5]] for name, values in arrays.items()})
    with pytest.raises(InfeasibleDropError, match=r"a\.npz, sample 3: "):
        part[1]
    with pytest.raises(ValueError, match=r"a\.npz, sample 7: gain_d2d_to_bs\[0\] is -999"):
        part[-1]
    with pytest.raises(ValueError, match="convert dB"):
        load_networks(write(tmp_path / "a.npz", **{name: 10 * np.log10(one) for name, one in stack().items()}))


def test_unused_and_implausible_input_is_named(tmp_path):
    one, unheard, gain = single(), stack(), np.random.default_rng(0).uniform(1, 2, (4, 3, 3))
    unheard["gain_d2d_to_bs"][2, 1] = 10 ** (-999 / 10)
    whole = one | {"bandwidth_hz": [1e5, 1e5], "cellular_mw_per_hz": 1e-3, "d2d_mw_per_hz": 1e-6}
    whole["noise_mw_per_hz"] = 1e-17
    doubts = [
        ("Is Weight meant as weights", whole | {"Weight": [1, 2, 3]}, {}),
        ("N0 is ignored, and the scenario supplies .*noise", one | {"N0": 1e-17}, {}),
        ("weights is ignored", whole | {"weights": np.ones((7, 4))}, {}),
        ("objective is ignored", whole | {"objective": [0.3, 0.7]}, {}),
        (r"gain_d2d_to_bs\[1\] of sample 2 is 1.2.*e-100, .* no reading", unheard, {}),
        (r"gain_d2d_to_bs\[2\] is 0: .* no budget", one | {"gain_d2d_to_bs": [1e-12, 1e-12, 0]}, {}),
        ("own gains, so rayleigh is ignored", one, {"scenario": Scenario(rayleigh=True, n_pairs=3)}),
        ("channel_widths is ignored", whole, {"scenario": Scenario(channel_widths="equal")}),
        ("own weights", whole | {"weights": [1, 2, 3]}, {"scenario": Scenario(weights=[3, 2, 1])}),
        ("sample_axis is ignored", single(m=3), {"sample_axis": 0}),
        ("scenario's bandwidth_hz is ignored", {"H": gain}, {"noise_mw": 1, "scenario": NARROW}),
        ("min_cellular_sinr_db does not go", {"H": gain, "min_cellular_sinr_db": 3}, {"noise_mw": 1, "array": "H"}),
        ("utility has 1 numbers", whole | {"utility": 0.7}, {}),
        ("sigma is ignored", {"H": gain, "sigma": 0.1}, {"noise_mw": 1}),
        ("is 9999 .* no reading", {"H": np.where(gain > 1.9, 9999, gain)}, {"noise_mw": 1}),
        ("loss in dB", {"H": 60 * gain}, {"noise_mw": 1}),
        ("median SNR is -9", {"H": 1e-10 * gain}, {"noise_mw": 1}),
    ]
    for message, arrays, options in doubts:
        with pytest.warns(UserWarning, match=message) as caught:
            load_networks(write(tmp_path / "a.npz", **arrays), **options)
        assert [warning.filename for warning in caught] == [__file__], message


def matlab_object(name):
    """A variable of a class such as string or table, as MATLAB writes it into a -v7 file."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + b"\0" * (-len(data) % 8)

    body = io.BytesIO()
    savemat(body, {"x": np.array([[0xDD000000], [2], [1], [1], [1], [1]], dtype=np.uint32)})
    texts = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"string"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + body.getvalue()[128:])


def test_other_variables_and_matlab_objects_are_skipped(tmp_path):
    path, arrays = tmp_path / "a.mat", single()
    sparse = {GAINS[3]: csc_array(arrays[GAINS[3]])}
    savemat(path, arrays | sparse | {"notes": {"a": 1}, "log": np.array([1, "b"], dtype=object)})
    data = path.read_bytes()
    path.write_bytes(data[:128] + matlab_object("date") + data[128:])
    with pytest.warns(UserWarning, match="date, notes, log is ignored"):
        assert_holds([load_network(path)], arrays)
    path.write_bytes(data + matlab_object("objective"))
    with pytest.raises(ValueError, match=r"objective holds a MATLAB object: .* char"):
        load_network(path)
    with pytest.warns(UserWarning, match="settings is ignored"):
        assert_holds([load_network(write(tmp_path / "a.npz", **arrays, settings=np.array({})))], arrays)


def test_text_cells_and_sparse_matrices_in_v73(tmp_path):
    arrays = single()
    arrays[GAINS[3]][0, 1] = 0
    sparse = csc_array(arrays[GAINS[3]])
    with h5py.File(write(tmp_path / "v73.mat", **{name: arrays[name] for name in GAINS[:3]}), "r+") as file:

        def add(name, values, matlab_class):
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_(matlab_class)
            return file[name].ref

        def chars(name, text):
            return add(name, np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None], "char")

        chars("objective", "sum-rate")
        cells = [[chars(f"#refs#/{k}", text)] for k, text in enumerate(("a", "дом", "007"))]
        add("pair_ids", np.array(cells, dtype=h5py.ref_dtype), "cell")
        add("when", np.ones((6, 1), "u4"), "datetime")
        file.create_group(GAINS[3]).update(data=sparse.data, ir=sparse.indices, jc=sparse.indptr.astype("u8"))
        file[GAINS[3]].attrs["MATLAB_sparse"] = np.uint64(3)
    with pytest.warns(UserWarning, match="mat: when is ignored"):
        network = load_network(tmp_path / "v73.mat")
    assert (network.objective, network.pair_ids) == ("sum-rate", ("a", "дом", "007"))
    assert_holds([network], arrays)


def test_other_formats_are_named(tmp_path):
    causes = {
        "Octave's own text or binary format.*-v7": b"# Created by Octave 8.4.0\n# name: H\n# type: matrix\n",
        "Git LFS": b"version https://git-lfs.github.com/spec/v1\n",
        "pickles are never loaded": pickle.dumps([1]),
        "it is empty": b"",
    }
    for message, data in causes.items():
        (tmp_path / "a.mat").write_bytes(data)
        with pytest.raises(ValueError, match=f"a.mat: .*{message}"):
            load_networks(tmp_path / "a.mat")


@pytest.mark.parametrize("file", FILES)
def test_a_file_cut_short_is_refused(tmp_path, file):
    path = write(tmp_path / file, **stack())
    data = path.read_bytes()
    for length in range(0, len(data), 37):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=file):
            load_networks(path)


def test_a_damaged_type_tag_is_an_error_and_no_crash(tmp_path):
    data = bytearray(write(tmp_path / "a.mat", H=np.ones((2, 2))).read_bytes())
    data[-39] = 0x55  # in the tag before the four doubles
    (tmp_path / "a.mat").write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        load_network(tmp_path / "a.mat", noise_mw=1)


def test_the_size_limit_holds_for_what_is_read_and_before_it_is_read(tmp_path):
    with h5py.File(write(tmp_path / "a.h5", H=np.ones((2, 2))), "r+") as file:
        file.create_dataset("vast", (10**9, 20, 20), float, chunks=(1, 20, 20))
    assert isinstance(load_network(tmp_path / "a.h5", array="H", noise_mw=1), Network)
    with pytest.raises(ValueError, match="size limit"):
        load_networks(tmp_path / "a.h5", array="vast", noise_mw=1)


def test_a_data_set_is_not_written_over_by_one_of_its_samples(tmp_path):
    np.savez(path := tmp_path / "set.npz", H=np.ones((5, 2, 2)))
    before, networks = path.read_bytes(), load_networks(path, noise_mw=1)
    with pytest.raises(ValueError, match="would replace the input"):
        save_network(networks[0], tmp_path / ".." / tmp_path.name / "set.npz")
    assert path.read_bytes() == before


def test_doubts_about_a_plain_matrix(tmp_path):
    np.savez(tmp_path / "db.npz", H=[[70, 0], [100, 80]], objective="loss")
    with pytest.warns(UserWarning, match="loss in dB|objective is ignored") as caught:
        load_network(tmp_path / "db.npz", noise_mw=1)
    assert len(caught) == 2
    with pytest.warns(UserWarning, match="bandwidth_hz is 20"):
        Network.from_matrix(np.eye(2), noise_mw=1, bandwidth_hz=20)
    typed = Network.from_matrix(np.eye(2), noise_mw=1, power_mw=1)
    assert allocate(typed, "wmmse").d2d_power_mw == pytest.approx([1, 1])
    with pytest.warns(UserWarning, match="beta changes nothing"):
        sweep(typed, {"beta": [0.1, 0.5]}, "wmmse", max_power_dbm=0, workers=1, progress=False)
    with pytest.warns(UserWarning, match="in dBm, not mW"):
        allocate(Network.from_matrix(np.eye(2), noise_mw=1), "wmmse", max_power_dbm=200)


def test_a_virtual_data_set_is_read_from_its_source_or_refused(tmp_path):
    source = load_network(INPUTS / "job0.h5", noise_mw=0.01)
    assert source.gain_d2d.all()
    np.testing.assert_array_equal(matrix_of(load_network(INPUTS / "joined.h5", noise_mw=0.01)), matrix_of(source))
    shutil.copy(INPUTS / "joined.h5", tmp_path)
    with pytest.raises(ValueError, match=r"joined from .* in job0\.h5"):
        load_network(tmp_path / "joined.h5", noise_mw=0.01)
    write(tmp_path / "job0.h5", other=np.ones(2))
    with pytest.raises(ValueError, match=r"joined from .* in job0\.h5"):
        load_network(tmp_path / "joined.h5", noise_mw=0.01)


@pytest.mark.parametrize("user_block", [0, 512, 1024, 8192])
def test_hdf5_with_a_user_block_and_links_to_nothing(tmp_path, user_block):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=user_block) as file:
        file.update(H=np.diag([3.0, 7]), gone=h5py.SoftLink("/nowhere"), far=h5py.ExternalLink("absent.h5", "H"))
        file.update(loop=h5py.SoftLink("/loop"), alias=h5py.SoftLink("/H"))
    for array in ("H", "alias"):
        assert load_network(path, array=array, noise_mw=1).gain_d2d.tolist() == [3, 7]
    with pytest.raises(ValueError, match=r"gone holds a link to .* nothing"):
        load_network(path, array="gone", noise_mw=1)


def test_a_cell_of_matrices_gets_advice_that_works(tmp_path):
    with pytest.raises(ValueError, match=r"H holds a cell array.*cat\(3, H\{:\}\)"):
        load_networks(INPUTS / "cell_of_matrices.mat", noise_mw=1)
    matrices = list(loadmat(INPUTS / "cell_of_matrices.mat")["H"].flat)
    networks = load_networks(write(tmp_path / "a.mat", H=np.dstack(matrices)), sample_axis=-1, noise_mw=1)
    np.testing.assert_array_equal([*map(matrix_of, networks)], matrices)


def test_noise_by_receiver_gets_advice_that_keeps_the_rates(tmp_path):
    with pytest.raises(ValueError, match="divide each row of the gain matrix by its noise"):
        load_network(INPUTS / "noise_by_receiver.mat")
    held = loadmat(INPUTS / "noise_by_receiver.mat")
    gain, noise_mw = held["G"], held["noise_mw"]
    network = load_network(write(tmp_path / "a.mat", H=gain / noise_mw, noise_mw=1))
    own = np.diag(gain)[:, None]
    sinr = own / (noise_mw + gain.sum(axis=1, keepdims=True) - own)
    np.testing.assert_allclose(network.sinr_at_once(network.d2d_mw_per_hz[:, None]), sinr)


def test_matlab_4_and_a_sparse_matrix_with_impossible_rows(tmp_path):
    savemat(tmp_path / "a.mat", single(), format="4")
    assert_holds([load_network(tmp_path / "a.mat")], single())
    with h5py.File(write(tmp_path / "v73.mat"), "r+") as file:
        file.create_group("H").update(data=[1.0, 2.0], ir=[0, 10**9], jc=[0, 1, 2])
        file["H"].attrs["MATLAB_sparse"] = np.uint64(2)
    with pytest.raises(ValueError, match="damaged"):
        load_network(tmp_path / "v73.mat", noise_mw=1)
