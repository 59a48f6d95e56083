# A stand-in for TWiki's session object: preferences, plugins and the reply.
package TWiki;

use strict;
use warnings;

use POSIX ();

use TWiki::Func         ();
use TWiki::LoginManager ();
use TWiki::Plugin       ();
use TWiki::Render       ();
use TWiki::Request      ();
use TWiki::Response     ();
use TWiki::Store        ();

our $RELEASE = 'twpc-sample';
our ( %cfg, $engine );

my ($root) = __FILE__ =~ m{(.*)/lib/};
%cfg = (
    DataDir => "$root/data", PubDir => "$root/pub", TemplateDir => "$root/templates", WorkingDir => "$root/working",
    LogFileName => "$root/data/log%DATE%.txt", DefaultDateFormat => '$year-$mo-$day', Log => { view => 1 },
    ScriptUrlPath => '/bin', ScriptSuffix => q{}, PubUrlPath => '/pub', Htpasswd => { FileName => "$root/data/.htpasswd" }, Site => { CharSet => 'utf-8' },
    UsersWebName => 'Main', SystemWebName => 'TWiki', TrashWebName => 'Trash', HomeTopicName => 'WebHome',
    WebPrefsTopicName => 'WebPreferences', SitePrefsTopicName => 'TWikiPreferences', LocalSitePreferences => 'Main.TWikiPreferences',
    DefaultUserLogin => 'guest', DefaultUserWikiName => 'TWikiGuest', SuperAdminGroup => 'TWikiAdminGroup',
    CryptToken => { Enable => 1 }, UseClientSessions => 1,
);
do 'LocalSite.cfg' or die "LocalSite.cfg: $@$!\n";

sub new {
    my ( $class, $login, $query, $context ) = @_;
    my $this = bless { query => $query || TWiki::Request->new(q{}), context => $context || { command_line => 1 }, response => TWiki::Response->new }, $class;
    $TWiki::Plugins::SESSION = $this;
    $this->_read_path;
    $this->{store} = TWiki::Store->new;
    $this->{users}{loginManager} = TWiki::LoginManager->new( $this, $login );
    $this->{plugins} = [ map { TWiki::Plugin->new($_) } grep { $cfg{Plugins}{$_}{Enabled} } sort keys %{ $cfg{Plugins} } ];
    $_->() for map { $_->{module}->can('earlyInitPlugin') || () } @{ $this->{plugins} };
    $this->{prefs} = {
        map { %{ $this->settings( @{$_} ) } } [qw(TWiki TWikiPreferences)], [qw(Main TWikiPreferences)],
        $this->{context}{authenticated} ? [ Main => $this->{user} ] : (),
        [ $this->{webName}, 'WebPreferences' ], [ @{$this}{qw(webName topicName)} ]
    };
    $_->registerHandlers for @{ $this->{plugins} };
    return $this;
}

sub _read_path {
    my ($this) = @_;
    ( my $path = $ENV{PATH_INFO} || q{} ) =~ tr{.}{/};
    $path =~ s{[^\w/\x80-\xff+-]}{}g;
    utf8::downgrade($path) if $cfg{Site}{CharSet} =~ /8859/ && utf8::decode($path);
    my ( $web, $topic ) = $path =~ m{^/+(.+)/(.*)};
    ($web) = $path =~ m{^/+(.+)} if !defined $web;
    @{$this}{qw(webName topicName)} = ( $web || 'Main', ucfirst( $topic || 'WebHome' ) );
    return;
}

sub finish { return }

sub dispatch {
    my ( $this, $handler ) = ( shift, shift );
    $_->invoke( $handler, @_ ) for grep { $_->{module}->can($handler) } @{ $this->{plugins} };
    return;
}

sub settings {
    my ( $this, $web, $topic, $text ) = @_;
    return { ( $text // $this->{store}->readTopicRaw( undef, $web, $topic ) ) =~ /^ +\* Set (\w+) *= *([^\r\n]*)/mg };
}

sub is_among {
    my ( $this, $list ) = @_;
    my @names = map { s/^Main[.]//r } split /[\s,]+/, $list;
    return scalar grep { $_ eq $this->{user} || /Group$/ && $this->is_among( $this->settings( Main => $_ )->{GROUP} || q{} ) } @names;
}

sub is_admin {
    my ($this) = @_;
    return $this->{user} eq 'admin' || $this->is_among( $cfg{SuperAdminGroup} );
}

# Whoever shows a topic passes its text, as the real wikis do: a save could come between two reads.
sub may_view {
    my ( $this, $web, $topic, $text ) = @_;
    for my $level ( [ TOPIC => $topic, $text ], [ WEB => 'WebPreferences' ] ) {
        my ( $deny, $allow ) = @{ $this->settings( $web, @{$level}[ 1, 2 ] ) }{ "DENY$level->[0]VIEW", "ALLOW$level->[0]VIEW" };
        return $this->is_admin                            if $deny && $this->is_among($deny);
        return $this->is_among($allow) || $this->is_admin if $allow;
    }
    return 1;
}

sub url {
    my ( undef, $script, @path ) = @_;
    my $origin = ( $ENV{HTTPS} ? 'https://' : 'http://' ) . ( $ENV{HTTP_X_FORWARDED_HOST} || $ENV{HTTP_HOST} || 'localhost' );
    return join q{/}, TWiki::Render::escape($origin) . "$cfg{ScriptUrlPath}/$script$cfg{ScriptSuffix}", @path;
}

sub net {
    require TWiki::Net;
    return 'TWiki::Net';
}

sub expandAllTags {
    my ( $this, $text, $topic, $web ) = @_;
    ${$text} =~ s/(<verbatim>.*?<\/verbatim>)|%([A-Z_]+)(?:\{(.*?)\})?%/$1 || $this->_expandTagOnTopicRendering( "$2", $3 && "$3", $topic, $web )/gse;
    $this->dispatch( commonTagsHandler => ${$text}, $topic, $web );
    return;
}

sub _expandTagOnTopicRendering {
    my ( $this, $name, $arguments, $topic, $web ) = @_;
    return TWiki::Render::macro( $this, $name, $arguments, $web, $topic );
}

sub registerTagHandler {
    my ( $name, $handler ) = @_;
    return $TWiki::Plugins::SESSION->{macros}{$name} = $handler;
}

sub writeLog {
    my ( $wiki, @fields ) = @_;
    my $month = POSIX::strftime( '%Y%m', localtime );
    open my $log, '>>', $TWiki::cfg{LogFileName} =~ s/%DATE%/$month/r or return;
    my $user = $wiki->{context}{authenticated} ? $wiki->{user} : 'guest';
    print {$log} join( ' | ', POSIX::strftime( '| %Y-%m-%d - %H:%M', localtime ), $user, @fields, $ENV{REMOTE_ADDR} ), " |\n";
    return close $log;
}

sub writeCompletePage {
    my ( $this, $text, $type, $content_type ) = @_;
    $text =~ s{(<form.*?</form>)}{$this->{users}{loginManager}->addCryptTokeninForm("$1")}gse;
    my $session = $cfg{Sessions}{IDsInURLs} && !$ENV{HTTP_COOKIE} && $this->{users}{loginManager}{_cgisession};
    $text =~ s{(href="[^"?]*)"}{$1?TWIKISID=$session->{id}"}g if $session;
    $this->generateHTTPHeaders( $type, $content_type || 'text/html' );
    $this->dispatch( completePageHandler => $text, $content_type || q{} );
    $this->{response}{body} = $text;
    return;
}

sub generateHTTPHeaders {
    my ( $this, $type, $content_type ) = @_;
    my %headers = ( 'Content-Type' => "$content_type; charset=$cfg{Site}{CharSet}" );
    $headers{'Cache-Control'} = 'max-age=86400' if ( $type || q{} ) eq 'edit';
    $this->dispatch( modifyHeaderHandler => \%headers );
    $this->{response}->pushHeader( $_, $headers{$_} ) for sort keys %headers;
    return;
}

1;
