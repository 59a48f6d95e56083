# During an anonymous render of viewfile, finds out whether the wiki has sent a file of pub as it is, or has found none.
package PublicCache::Parts;

use strict;
use warnings;

use PublicCache::Protocol qw($SCRIPT_VARIABLE);
use PublicCache::Reads    ();
use PublicCache::Wiki     ();

my $CHUNK = 64 * 1024;

sub is_viewfile { return PublicCache::Wiki::is_anonymous() && ( $ENV{$SCRIPT_VARIABLE} || q{} ) eq 'viewfile' }

# Has the code called when the wiki says that there is no such attachment.
sub watch {
    my ($when_missing) = @_;
    return if !is_viewfile();
    my $exception = "${PublicCache::Wiki::engine}::OopsException";
    PublicCache::Wiki::load($exception);
    return PublicCache::Wiki::before( $exception, throw => sub { $when_missing->() if grep { defined && $_ eq 'no_such_attachment' } @_ } );
}

# Empties a reply that is no page, since the builder has no use for a file's bytes.
# If an attachment has those bytes, returns its digest and path, and its name below pub.
sub take_body {
    my ($response) = @_;
    return if !defined $response->{body} || ref $response->{body};
    my $pub = PublicCache::Wiki::file_name( $PublicCache::Wiki::cfg->{PubDir} );
    my ($sent) = grep { /^\S+ (\Q$pub\E\/.*)/s && _has_bytes( "$1", \$response->{body} ) } PublicCache::Reads::files();
    $response->{body} = q{};
    delete $response->{headers}{'Content-Length'};
    return $sent ? ( $sent, $sent =~ /^\S+ \Q$pub\E\/(.*)/s ) : ();
}

sub _has_bytes {
    my ( $path, $bytes ) = @_;
    return 0 if utf8::is_utf8( ${$bytes} ) || !-f $path || ( stat _ )[7] != length ${$bytes};
    open my $file, '<:raw', $path or return 0;
    my ( $at, $chunk ) = (0);
    $at += length $chunk while read( $file, $chunk, $CHUNK ) && $chunk eq substr ${$bytes}, $at, length $chunk;
    close $file;
    return $at == length ${$bytes};
}

1;
