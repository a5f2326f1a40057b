/* examples/textbook/filter.rs, with one transition for each access. j is 0 wherever it is dead. */
#define N 5
#define FIRST (_pid == 0 -> 1 : 0)
#define NEXT (j + 1 == _pid -> j + 2 : j + 1)
byte level[N]; byte victim[N]; byte inside;
active [N] proctype P() {
  byte l = 1, j;
A: level[_pid] = l;
   d_step { victim[l] = _pid; j = FIRST };
S: if
   :: atomic { level[j] < l && NEXT < N -> j = NEXT; goto S }
   :: atomic { level[j] < l && NEXT >= N && l < N-1 -> j = 0; l++; goto A }
   :: atomic { level[j] < l && NEXT >= N && l == N-1 -> j = 0; l = 1; inside++; assert(inside == 1); goto X }
   :: atomic { level[j] >= l -> j = 0 }
   fi;
   if
   :: atomic { victim[l] == _pid -> j = FIRST; goto S }
   :: atomic { victim[l] != _pid && l < N-1 -> l++; goto A }
   :: atomic { victim[l] != _pid && l == N-1 -> l = 1; inside++; assert(inside == 1) }
   fi;
X: atomic { inside--; level[_pid] = 0; goto A }
}
