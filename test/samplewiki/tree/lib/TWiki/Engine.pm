# The last point at which a reply's headers can change, which plugins may wrap.
package TWiki::Engine;

use strict;
use warnings;

sub finalizeHeaders { return }

1;
