# Notes that a build has fetched something from the network, and whether that failed.
package PublicCache::Fetches;

use strict;
use warnings;

use Scalar::Util ();

use PublicCache::Wiki ();

sub watch {
    my %clients = ( "${PublicCache::Wiki::engine}::Net" => 'getExternalResource', 'LWP::UserAgent' => 'request', 'HTTP::Tiny' => 'request' );
    for my $package ( keys %clients ) {
        _once_loaded( $package, sub { PublicCache::Wiki::around( $package, $clients{$package} => \&_fetch ) } );
    }
    return;
}

sub _fetch {
    my $original = shift;
    PublicCache::Build::fact( external => 1 );

    # A fetch counts as failed until it returns, since it may die instead.
    $PublicCache::request{unfetched}++;
    my $response = $original->(@_);
    my $failed = Scalar::Util::blessed($response) ? $response->is_error : ref $response && $response->{status} >= 400;
    $PublicCache::request{unfetched}-- if !$failed;
    return $response;
}

# Loading the network code just to watch it would slow every build. So a hook in @INC
# waits for the page to ask for the module, loads it, and gives Perl an empty one in its place.
sub _once_loaded {
    my ( $package, $watch ) = @_;
    ( my $wanted = "$package.pm" ) =~ s{::}{/}g;
    return $watch->() if $INC{$wanted};
    my $seen;
    unshift @INC, sub {
        return if $_[1] ne $wanted || $seen++ || !PublicCache::Wiki::load($package);
        $watch->();
        my $given;
        return sub { $_ = '1;' if !$given; return $given++ ? 0 : 1 };
    };
    return;
}

1;
