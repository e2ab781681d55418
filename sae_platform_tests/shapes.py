"""Small shapefiles, written by pyshp."""

import zipfile

import shapefile


def square(x, y=0, size=1):
    """A clockwise ring, which a shapefile takes for an outer one."""
    return [(x, y), (x, y + size), (x + size, y + size), (x + size, y), (x, y)]


def in_a_row(codes):
    return {code: [square(place)] for place, code in enumerate(codes)}


def write_shapefile(path, outlines, column="GEOID", encoding="utf-8"):
    """``outlines`` has each code's rings, or None for a record with no shape."""
    with shapefile.Writer(path, shapeType=shapefile.POLYGON, encoding=encoding) as writer:
        writer.field(column, "C", 40)
        for code, rings in outlines.items():
            writer.record(code)
            if rings:
                writer.poly(rings)
            else:
                writer.null()
    return path


def zip_up(target, *shapefiles, folder=""):
    """Move shapefiles, with all their companions, into a zip."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        for shp in shapefiles:
            for path in sorted(set(shp.parent.glob(f"{shp.stem}.*")) - {target}):
                archive.write(path, folder + path.name)
                path.unlink()
    return target
