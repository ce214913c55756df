"""What to write for the functions that other languages have and ours lacks."""

#: Calls that mean just what an expression of our language does.
SPELLED_OUT = {
    "asin(e) arcsin(e)": "2*atan(e/(1 + sqrt(1 - e^2)))",
    "acos(e) arccos(e)": "pi/2 - 2*atan(e/(1 + sqrt(1 - e^2)))",
    "arctan(e)": "atan(e)",
    "atan2(b,a) arctan2(b,a)": "2*atan(b/(sqrt(a^2 + b^2) + a))",
    "asinh(e) arcsinh(e)": "log(e + sqrt(e^2 + 1))",
    "acosh(e) arccosh(e)": "log(e + sqrt(e^2 - 1))",
    "atanh(e) arctanh(e)": "log((1 + e)/(1 - e))/2",
    "cot(e)": "1/tan(e)",
    "sec(e)": "1/cos(e)",
    "csc(e)": "1/sin(e)",
    "coth(e)": "1/tanh(e)",
    "csch(e)": "1/sinh(e)",
    "sinc(e)": "ifelse(e == 0, 1, sin(e)/e)",
    "erfc(e)": "1 - erf(e)",
    "log2(e)": "log(e)/log(2)",
    "log1p(e)": "log(1 + e)",
    "expm1(e)": "exp(e) - 1",
    "exp2(e)": "2^e",
    "pow(a,b) power(a,b)": "a^b",
    "sqr(e) square(e)": "e^2",
    "cbrt(e)": "sign(e)*abs(e)^(1/3)",
    "hypot(a,b)": "sqrt(a^2 + b^2)",
    "ceil(e) ceiling(e)": "-floor(-e)",
    "round(e)": "floor(e + 1/2)",
    "sgn(e)": "sign(e)",
    "step(e)": "heaviside(e)",
    "sigmoid(e) expit(e)": "1/(1 + exp(-e))",
    "logit(e)": "log(e/(1 - e))",
    "maximum(a,b) pmax(a,b)": "max(a, b)",
    "minimum(a,b) pmin(a,b)": "min(a, b)",
    "clip(e,a,b) clamp(e,a,b)": "min(max(e, a), b)",
    "where(condition,a,b) if(condition,a,b) piecewise(condition,a,b)": "ifelse(condition, a, b)",
    "laplacian(e) lap(e)": "laplace(e)",
    "convolve(e,kernel) convolution(e,kernel)": "conv(e, kernel)",
}

#: Ideas that take another form here.
_EXPLAINED = {
    "delta δ dirac diracdelta dirac_delta": (
        "There is no Dirac delta. For a point start write { release = { x = 0 }, amount = 1 }; "
        "for a source or a pulse, a peak of area 1 such as exp(-(x/w)^2)/(w*sqrt(pi)). If it is a "
        "parameter, give it a value under parameters."
    ),
    "interp interp1 interp1d interpolate approx approxfun spline lookup": (
        "Data are interpolated for you: give them as a parameter or a start, in a pandas Series "
        "indexed by x, an xarray object or a raster, and use that name."
    ),
    "rand randn random rnorm runif normal uniform": (
        "A start may use the word noise, as in 1 + 0.01*noise. For a random landscape, give an "
        "array as a parameter."
    ),
    "integrate sum total": "The total over the domain is integral(e).",
    "mean average avg": "The mean over the domain is integral(e)/integral(1).",
    "norm": "The length of a vector F is sqrt(dot(F, F)).",
    "exponent": "Write exp(e) for the exponential function, and a^b for a power.",
}


def instead_of(function: str) -> str | None:
    """What to write for a call of `function`, if it is a well-known one."""
    name = function.lower()
    for calls, formula in SPELLED_OUT.items():
        for call in calls.split():
            if call.startswith(f"{name}("):
                return f"For {call.replace(',', ', ')} write {formula}."
    return next((advice for names, advice in _EXPLAINED.items() if name in names.split()), None)
