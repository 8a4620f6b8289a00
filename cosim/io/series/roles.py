"""The names under which weather services and people give the same quantities."""

import re

_ROLES = {
    "ghi": r"ghi|g\(h\)|shortwave_radiation(_instant|_sum)?|allsky_sfc_sw_dwn|swgdn|"
    r"radiation_surface|global.horizontal.irradiance",
    "dni": r"dni|gb\(n\)|direct_normal_irradiance(_instant)?|allsky_sfc_sw_dni",
    "dhi": r"dhi|gd\(h\)|diffuse_radiation(_instant)?|allsky_sfc_sw_diff",
    "poa": r"poa|poa_global|gti|g\(i\)|global_tilted_irradiance(_instant)?",
    "temperature": r"temp|temp_air|t2m|temperature(_2m)?|air.temp(erature)?",
    "wind": r"(wind.?speed|wind|ws)([-_ ]?(?P<height>\d+) ?m)?(_max|_mean)?",
}


def role_of(name: str) -> tuple[str, float | None] | None:
    """What a column of this name holds, and for wind the height that the name gives."""
    for role, pattern in _ROLES.items():
        if match := re.fullmatch(pattern, name, re.IGNORECASE):
            height = match.groupdict().get("height")
            return role, float(height) if height and int(height) else None
    return None
