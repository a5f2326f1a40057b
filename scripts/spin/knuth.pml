/* examples/textbook/knuth.rs, with one transition for each access.
   c is `control`: 0 is idle, 1 wants and 2 claims. k is `turn`. j is 0 wherever it is dead. */
#define N 5
byte c[N]; byte k; byte inside;
active [N] proctype P() {
  byte j;
A: c[_pid] = 1;
B: j = k;
C: if
   :: atomic { j != _pid && c[j] == 0 -> j = (j + N - 1) % N; goto C }
   :: atomic { j != _pid && c[j] != 0 -> j = 0; goto B }
   :: atomic { j == _pid -> c[_pid] = 2; j = (_pid == N-1 -> N-2 : N-1) }
   fi;
D: if
   :: atomic { c[j] == 2 -> j = 0; goto A }
   :: atomic { c[j] != 2 && (j > 1 || j == 1 && _pid != 0) -> j = (j - 1 == _pid -> j - 2 : j - 1); goto D }
   :: atomic { c[j] != 2 && !(j > 1 || j == 1 && _pid != 0) -> j = 0 }
   fi;
   d_step { k = _pid; inside++; assert(inside == 1) };
   d_step { inside--; k = (_pid + N - 1) % N };
   atomic { c[_pid] = 0; goto A }
}
