# The wikis put the time in a link so that browsers fetch it afresh, and a cached page freezes that time.
# So no reply to such a URL may be used again, whichever script makes it and whoever asks.
package PublicCache::Stamps;

use strict;
use warnings;

use PublicCache::Wiki ();

# The wikis call the time stamp t or _t. Under any other name it is known as a long number, or a time of day.
my $STAMP = qr/(?:^|[&;])_?t=|=\d{8,}(?:[&;]|$)|\d\d(?::|%3A)\d\d/i;

# Every engine passes here, after the script and all plugins have set their headers.
sub watch {
    return PublicCache::Wiki::before( "${PublicCache::Wiki::engine}::Engine", finalizeHeaders => sub { end_lifetime( $_[1]->headers ) } );
}

# Changes a hash of headers. A build's headers are left alone, since the builder reads them and sends its own.
sub end_lifetime {
    my ($headers) = @_;
    return if PublicCache::Wiki::is_anonymous() || ( $ENV{QUERY_STRING} || q{} ) !~ $STAMP;

    # The editor's Last-Modified is only the time of the request, so it cannot show that a copy is current.
    my @given = map { ref() ? @{$_} : $_ || () } delete @{$headers}{ grep { /^(?:cache-control|expires|last-modified)$/i } keys %{$headers} };

    # The back button still uses a copy that is merely out of date, and so keeps typed text. Expires stops Apache from adding a lifetime.
    $headers->{'Cache-Control'} = ( grep { /\bno-store\b/i } @given ) ? 'no-store' : 'private, max-age=0';
    $headers->{Expires}         = 'Thu, 01 Jan 1970 00:00:00 GMT';
    return;
}

1;
