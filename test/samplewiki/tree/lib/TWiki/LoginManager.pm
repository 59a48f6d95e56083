# Sessions and form tokens. As in TWiki, every guest gets a session file and a cookie.
package TWiki::LoginManager;

use strict;
use warnings;

sub new {
    my ( $class, $wiki, $login ) = @_;
    my $this = bless { wiki => $wiki }, $class;
    if ( !$wiki->{context}{command_line} ) {
        my ($id) = ( $ENV{HTTP_COOKIE} || q{} ) =~ /TWIKISID=([0-9a-f]{32})/;
        $id ||= join q{}, map { sprintf '%08x', rand 2**32 } 1 .. 4;
        $this->{_cgisession} = bless { id => $id, file => "$TWiki::cfg{WorkingDir}/tmp/cgisess_$id" }, 'TWiki::LoginManager::Session';
        $login = $ENV{AUTH_TYPE} && $ENV{REMOTE_USER} || TWiki::Func::readFile( $this->{_cgisession}{file} ) if !$wiki->{query}{logout};
        $wiki->{SESSION_TAGS}{SESSIONID} = $id;
        $wiki->{response}->pushHeader( 'Set-Cookie', "TWIKISID=$id; path=/" );
    }
    $this->userLoggedIn($login);
    return $this;
}

sub userLoggedIn {
    my ( $this, $login ) = @_;
    $this->{wiki}{user} = $login || 'TWikiGuest';
    $this->{wiki}{context}{authenticated} = $login ? 1 : 0;
    TWiki::Store::write_file( $this->{_cgisession}{file}, $login || q{} ) if $this->{_cgisession};
    return;
}

sub createCryptToken {
    my ($this) = @_;
    return scalar reverse $this->{_cgisession}->id;
}

sub addCryptTokeninForm {
    my ( $this, $form ) = @_;
    return $form if $form =~ /crypttoken/;
    my $token = $this->createCryptToken;
    return $form =~ s{(<form[^>]*"post"[^>]*>)}{$1<input type="hidden" name="crypttoken" value="$token">}r;
}

package TWiki::LoginManager::Session;    ## no critic (ProhibitMultiplePackages)

sub id     { return shift->{id} }
sub param  { return }
sub delete { return unlink shift->{file} }    ## no critic (ProhibitBuiltinHomonyms)
sub flush  { return }

1;
