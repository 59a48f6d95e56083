# Watches a render's fetches from the network. One from the wiki's own site is marked, so that it runs on this render's slot.
# In a build, it also notes that there was a fetch, and whether that failed.
package PublicCache::Fetches;

use strict;
use warnings;

use Scalar::Util ();

use PublicCache::Protocol qw($BUILD_VARIABLE $RENDER_HEADER $RENDER_VARIABLE);
use PublicCache::Wiki     ();

sub watch {
    my @clients = (
        [ "${PublicCache::Wiki::engine}::Net", getExternalResource => \&_mark_for_wiki ],
        [ 'LWP::UserAgent',                    request             => \&_mark_for_lwp ],
        [ 'HTTP::Tiny',                        request             => \&_mark_for_tiny ],
    );
    for my $client (@clients) {
        my ( $package, $function, $mark ) = @{$client};
        _once_loaded( $package, sub { PublicCache::Wiki::around( $package, $function => sub { my $original = shift; _fetch( $original, $mark->(@_) ) } ) } );
    }
    return;
}

# Returns the render's token if the URL is one of the wiki's own. No other host may see it.
sub _token_for {
    my ($url) = @_;
    my ( $token, @hosts ) = split q{ }, $ENV{$RENDER_VARIABLE} || q{};
    my ($host) = ( $url || q{} ) =~ m{\Ahttps?://(?:[^/?\#\@\\]*\@)?([\w.:\[\]-]+?)(?::(?:80|443))?(?:[/?\#]|\z)}i or return;
    return ( grep { lc($_) eq lc $host } @hosts ) && $token =~ /\A([\d.]+)\z/ ? $1 : undef;
}

# Each of these takes a client's arguments, and returns them with the header added.

# LWP calls request again for each redirect, with the same headers.
sub _mark_for_lwp {
    my ( $agent, $request, @rest ) = @_;
    if ( Scalar::Util::blessed($request) && $request->isa('HTTP::Request') ) {
        my $token = _token_for( $request->uri );
        $token ? $request->header( $RENDER_HEADER => $token ) : $request->remove_header($RENDER_HEADER);
    }
    return ( $agent, $request, @rest );
}

sub _mark_for_tiny {
    my @arguments = @_;
    my ( $token, $options ) = ( scalar _token_for( $arguments[2] ), $arguments[3] || {} );
    return @arguments if !$token || @arguments > 4 || ref $options ne 'HASH';
    return ( @arguments[ 0 .. 2 ], { %{$options}, headers => { %{ $options->{headers} || {} }, $RENDER_HEADER => $token } } );
}

# The wikis use LWP if they can, and otherwise a client of their own.
sub _mark_for_wiki {
    my ( $net, $url, @rest ) = @_;
    my $token = !@rest && _token_for($url);
    return ( $net, $url, @rest ) if !$token || PublicCache::Wiki::load('LWP');
    return ( $net, $url, $PublicCache::Wiki::engine eq 'Foswiki' ? ( headers => { $RENDER_HEADER => $token } ) : ( $RENDER_HEADER => $token ) );
}

sub _fetch {
    my $original = shift;
    goto &{$original} if !$ENV{$BUILD_VARIABLE};
    PublicCache::Build::fact( external => 1 );

    # A fetch counts as failed until it returns, since it may die instead.
    $PublicCache::request{unfetched}++;
    my $response = $original->(@_);
    my $failed = Scalar::Util::blessed($response) ? $response->is_error : ref $response && $response->{status} >= 400;
    $PublicCache::request{unfetched}-- if !$failed;
    return $response;
}

# Loading the network code just to watch it would slow every render. So a hook in @INC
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
