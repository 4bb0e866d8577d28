"""The words of Gmsh's language that finfem lets through, by the place that they have in its grammar.

None of them runs a program or names a file. Any other word of a script is renamed as a variable before Gmsh sees it,
so a command that a later Gmsh adds cannot be reached either. The words are those of Gmsh 4.15 (src/parser/Gmsh.l).
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


GEOMETRY = _words(
    """Point Line Curve Circle Ellipse Ellipsis Spline CatmullRom BSpline Bezier Nurbs Wire Plane Surface Ruled
    Parametric Rectangle Disk Volume Sphere PolarSphere Box Block Cylinder Cone Torus Wedge ThickSolid Physical
    GeoEntity Coherence HealShapes NewModel SyncModel SetFactory SetTag SetMaxTag SetNumber SetString UndefineConstant
    Euclidian Euclidean Coordinates"""
)
"""Each starts a statement that ends at its semicolon."""

_SELECTIONS = _words("Duplicata Boundary CombinedBoundary OrientedBoundary OrientedCombinedBoundary PointsOf")
OPERATIONS = _SELECTIONS | _words(
    """Translate Rotate Symmetry Dilate Affine Extrude ThruSections Fillet Chamfer Intersect Split Closest Delete
    Recursive BooleanUnion BooleanFuse BooleanIntersection BooleanCommon BooleanDifference BooleanCut BooleanFragments
    BooleanCoherence BooleanSection"""
)
"""Each starts a statement that may end at its last brace."""

MESHING = _words(
    """Transfinite Recombine Smoother MeshSize Characteristic MeshAlgorithm MeshSizeFromBoundary Periodic Compound
    Reverse ReverseMesh Degenerated TransfQuadTri"""
)
"""Each starts a statement that only says how to mesh."""

LAYERING = _words("Layers Recombine ScaleLastLayer QuadTriAddVerts QuadTriNoNewVerts")
"""Within an extrusion, each starts a clause that only says how to mesh it."""

SIZE_FIELDS = _words(
    """Attractor AttractorAnisoCurve AutomaticMeshSizeField Ball BoundaryLayer Box Constant Curvature Cylinder Distance
    Extend Frustum Gradient IntersectAniso Laplacian LonLat MathEval MathEvalAniso Max MaxEigenHessian Mean Min MinAniso
    Octree Param PostView Restrict Structured Threshold"""
)
"""The kinds of field that set the mesh's size. ExternalProcess, which runs a program, is not one of them."""

DEFINITIONS = _words("DefineConstant DefineNumber DefineString")
ATTRIBUTES = _words("Name ReadOnly")
"""Of a definition's attributes, only these bear on its value. The others arrange Gmsh's window."""

_FUNCTIONS = _words(
    """Abs Acos ArcCos ArcSin ArcTan ArcTan2 Asin Atan Atan2 Ceil Cos Cosh Exp Fabs Floor Fmod Hypot Log Log10 Max Min
    Modulo Rand Round Sin Sinh Sqrt Step Tan Tanh Pi List LinSpace LogSpace Catenary Unique Find Exists FileExists
    GetForced GetForcedStr GetNumber GetString GetValue GetStringValue GetEnv Str StrCat StrChoice StrCmp StrFind StrLen
    StrPrefix StrRelative StrReplace StrSub Sprintf UpperCase LowerCase LowerCaseIn Today DirName AbsolutePath
    FixRelativePath CurrentDir CurrentDirectory CurrentFileName OnelabAction CodeName Cpu Memory TotalMemory MPI_Rank
    MPI_Size GMSH_MAJOR_VERSION GMSH_MINOR_VERSION GMSH_PATCH_VERSION newp newl newc newll newcl news newsl newv newf
    newreg Mass CenterOfMass MatrixOfInertia BoundingBox Normal Curvature Parent Color"""
)
_CLAUSES = _words("In Using Knots Order Sewing Length RecombLaterals")

KEYWORDS = (GEOMETRY | OPERATIONS | MESHING | LAYERING | DEFINITIONS | _FUNCTIONS | _CLAUSES) - _SELECTIONS
"""The words that Gmsh reserves, which cannot name a variable."""
FREE_WORDS = (
    _SELECTIONS
    | ATTRIBUTES
    | _words(
        """Loop Progression Power Bump Beta Left Right Alternate AlternateLeft AlternateRight Embedded Model Physicals
        Meshes Geometry Index GeomFill Filling Frenet Fixed CorrectedFrenet DiscreteTrihedron ConstantNormal Darboux"""
    )
)
"""The words that Gmsh knows only by their place, and that may also name a variable."""

CATEGORIES = _words("General Geometry Mesh Solver PostProcessing View Print")
"""These are the categories of options, as in `Mesh.Algorithm`."""

ON_THE_MESH = _words(
    """Mesh RefineMesh RecombineMesh RelocateMesh ReorientMesh SetOrder OptimizeMesh PartitionMesh RenumberMeshNodes
    RenumberMeshElements Homology Cohomology Betti"""
)
FOR_DISPLAY = _words("Color Hide Show Draw BoundingBox SetChanged SetName Sleep View")
"""Statements that start with one of these two sets have no bearing on the geometry, and are left out."""

CONTROL = _words("If ElseIf Else EndIf For EndFor Macro Function Return Call Exit Abort")
"""finfem follows these itself, and Gmsh never sees one."""

COMMANDS = _words(
    """System SystemCall NonBlockingSystemCall Include Merge MergeWithBoundingBox Save Print CreateDir SendToServer
    OnelabRun Plugin ListFromFile ShapeFromFile StringToName S2N ExternalProcess Printf"""
)
"""The words that are known to reach outside the model. Safety does not rest on this list; only messages use it."""
