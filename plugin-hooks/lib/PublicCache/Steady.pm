# Makes two builds of an unchanged page come out alike. It is loaded for builds only.
package PublicCache::Steady;

use strict;
use warnings;

use Digest::MD5 ();

use PublicCache::Protocol qw($BUILD_PAGE $BUILD_VARIABLE);
use PublicCache::Wiki     ();

# Wraps a function that makes up an id for an element, so that it draws the same numbers in each build of a page.
# Other pages get other ids, since a script may load one page into another. All other uses of rand stay random.
sub ids {
    my ( $package, $function ) = @_;
    return if $ENV{$BUILD_VARIABLE} ne $BUILD_PAGE;
    my $seed = unpack( 'N', Digest::MD5::md5( $function, $ENV{REQUEST_URI} || q{} ) ) >> 2;
    PublicCache::Wiki::load($package);
    return PublicCache::Wiki::around( $package, $function => sub { _call_seeded( ++$seed, @_ ) } );
}

sub _call_seeded {
    my ( $seed, $original, @arguments ) = @_;
    my $afterwards = 1 + int rand 2**31;
    srand $seed;
    my $result = $original->(@arguments);
    srand $afterwards;
    return $result;
}

1;
