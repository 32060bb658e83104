// What the vector kernels share. AX points to the tables.

// Row n of a field of the tables, and of the group of lanes that g points to.
#define TABLE(field, n)    (field+n*4*const_maxKinds)(AX)
#define MOVES(field, n)    (field+n*8*const_noJump)(AX)
#define LANES(field, n, g) (field+n*4*const_laneCount)(g)

// Each constant fills a row of 32 bytes.
#define CONSTANT(n) ·constants+(32*n)(SB)
#define STRIDE      CONSTANT(0)
#define FIRST       CONSTANT(1)
#define SECOND      CONSTANT(2)
#define NO_SIGN     CONSTANT(3)
#define FLOAT_ONE   CONSTANT(4)
#define IS_PMOS     CONSTANT(5)
#define IS_ODD      CONSTANT(6)
#define IS_HIGH     CONSTANT(7)
