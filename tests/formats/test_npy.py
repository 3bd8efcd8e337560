import io

import numpy as np
import pytest

from momentmix.errors import InvalidInput, TooLarge
from reading import send, take, values

ARRAY = np.arange(12.0).reshape(4, 3)


def npy(array, version=None):
    np.lib.format.write_array(file := io.BytesIO(), np.asanyarray(array), version)
    return file.getvalue()


def header(shape):
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", ">f4", "f2", "i8", "u1"])
def test_types_orders_and_versions(dtype, order, version):
    body = npy(ARRAY.astype(dtype, order=order), version)
    assert values(take(body)) == values(send(body)[0]) == ARRAY.tolist()


def test_float64_is_not_copied():
    body = npy(ARRAY)
    assert np.shares_memory(
        take(body, content_type="application/x-npy").batch.values, np.frombuffer(body, "u1")
    )


def test_a_structured_array_has_names_and_times():
    array = np.array([("2024-01-01", "a", 1.5)], [("when", "M8[s]"), ("site", "U4"), ("温度", "f4")])
    intake = take(npy(array, (3, 0)))
    assert (intake.columns, values(intake), intake.times.tolist()) == (("温度",), [[1.5]], [1704067200])


@pytest.mark.parametrize(
    ("body", "error", "cause"),
    [
        (npy(np.array([{}], object)), InvalidInput, "not numbers"),
        (npy(ARRAY.astype(complex)), InvalidInput, "not numbers"),
        (npy(ARRAY.reshape(2, 2, 3)), InvalidInput, "Reshape"),
        (npy(ARRAY)[:-1], InvalidInput, "promises 96"),
        (npy(ARRAY) * 2, InvalidInput, "promises 96"),
        (npy(ARRAY)[:30], InvalidInput, "damaged"),
        (header((10**6, 1000)), InvalidInput, "promises 8,000,000,000"),
        (header((10**12, 8)), TooLarge, "rows"),
        (header((1, 10**12)), TooLarge, "columns"),
        (header((-1, 3)), InvalidInput, "Reshape"),
        (b"1,2", InvalidInput, "not in npy format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_array_is_refused_on_its_header(body, error, cause):
    with pytest.raises(error, match=cause):
        take(body, content_type="application/x-npy")
