package TWiki::Net;

use strict;
use warnings;

# The stand-in fetches nothing. It only knows whether its own site has the file.
sub getExternalResource {
    my ( undef, $url ) = @_;
    if ( $url =~ m{\Ahttp://127[.][\d.:]+/bin/} ) {
        require HTTP::Tiny;
        my $response = HTTP::Tiny->new( proxy => undef, http_proxy => undef )->get($url);
        return bless { found => $response->{success}, content => $response->{content} }, __PACKAGE__;
    }
    return bless { found => $url =~ m{/pub/(.*)} && -e "$TWiki::cfg{PubDir}/$1" }, __PACKAGE__;
}

sub content { return shift->{content} }
sub is_error { return !shift->{found} }

1;
