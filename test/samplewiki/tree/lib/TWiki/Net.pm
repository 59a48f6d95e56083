package TWiki::Net;

use strict;
use warnings;

# The stand-in fetches nothing. It only knows whether its own site has the file.
sub getExternalResource {
    my ( undef, $url ) = @_;
    return bless { found => $url =~ m{/pub/(.*)} && -e "$TWiki::cfg{PubDir}/$1" }, __PACKAGE__;
}

sub is_error { return !shift->{found} }

1;
