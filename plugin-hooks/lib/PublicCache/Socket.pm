# The sockets at which resident processes wait for the builder.
package PublicCache::Socket;

use strict;
use warnings;

use Cwd    ();
use Socket ();

# A socket's address is short, so it is given from inside its folder.
sub listen_at {
    my ( $folder, $name ) = @_;
    my ($here) = Cwd::getcwd() =~ /(.*)/s;
    socket my $listener, Socket::AF_UNIX(), Socket::SOCK_STREAM(), 0 or return;
    chdir $folder or return;
    unlink $name;
    my $listening = bind( $listener, Socket::sockaddr_un($name) ) && listen $listener, Socket::SOMAXCONN();
    chdir $here or die "$here: $!\n";
    return $listening && $listener;
}

# Returns nothing if nobody comes in time, or if the socket's name has been taken away.
sub next_caller {
    my ( $listener, $path, $seconds ) = @_;
    my $inode = ( stat $path )[1] || 0;
    for ( 1 .. $seconds ) {
        vec( my $ready = q{}, fileno $listener, 1 ) = 1;
        if ( select( $ready, undef, undef, 1 ) > 0 ) {
            accept my $caller, $listener or next;
            return $caller;
        }
        return if ( ( stat $path )[1] || -1 ) != $inode;
    }
    return;
}

1;
