# Talks to twpc's Go programs, which make every decision.
package PublicCache::Link;

use strict;
use warnings;

use PublicCache::Wiki ();

# Set by the adapter: adds a Set-Cookie header to the wiki's reply.
our $set_cookie;

# The script folder, the cache's root, the installation's id and the folder of the pages, which the installer wrote beside this file.
my ( $bin, $root, $id, $pages );

my @FORWARDING = qw(HTTP_X_FORWARDED_FOR HTTP_X_FORWARDED_HOST HTTP_X_FORWARDED_PROTO HTTP_FORWARDED HTTP_X_REAL_IP HTTP_VIA HTTP_X_VARNISH);

sub slurp {
    my ($path) = @_;
    open my $file, '<:raw', $path or return;
    local $/ = undef;
    my $text = <$file>;
    close $file;
    return defined $text ? $text : q{};
}

# Read once a request, so that a persistent process follows a new install.
sub _settings {
    return if $PublicCache::request{settings_read}++;
    ( my $file = __FILE__ ) =~ s/Link[.]pm$/settings/;
    ( $bin, $root, $id, $pages ) = ( slurp($file) || q{} ) =~ m{^(/[^\r\n]+)\r?\n(/[^\r\n]+)\r?\n\d+\r?\n(\w*)\s*(/[^\r\n]+)?};
    return;
}

sub path {
    my ($name) = @_;
    _settings();
    return ( $name =~ m{^(?:cache\b|trash-)} && $pages || $root || '/nonexistent' ) . "/$name";
}

# This installation's token in one of twpc's cookies, or else one from before installations had ids.
sub token {
    my ($name) = @_;
    _settings();
    my ($value) = cookies() =~ /(?:^|[;,])\s*$name=(\w*)/ or return q{};
    return $value =~ /(?:^|_)x\Q@{[ $id || q{-} ]}\E([^_]*)/ || $value =~ /(?:^|_)([^x_][^_]*)/ ? $1 : q{};
}

# A second write in one request must present the cookie that the first was given.
sub cookies {
    return join '; ', ( map { /^([^;]+)/ } @{ $PublicCache::request{cookies} || [] } ), $ENV{HTTP_COOKIE} || ();
}

sub give_cookie {
    my ($cookie) = @_;
    return if grep { $_ eq $cookie } @{ $PublicCache::request{cookies} || [] };
    unshift @{ $PublicCache::request{cookies} }, $cookie;
    return $set_cookie->($cookie);
}

sub escape {
    my ($bytes) = @_;
    $bytes =~ s{([^A-Za-z0-9_.:/-])}{sprintf '%%%02X', ord $1}ge;
    return $bytes;
}

sub unescape {
    my ($text) = @_;
    $text =~ s/%([0-9A-F]{2})/chr hex $1/ge;
    return $text;
}

# Each fact is a list of a name and fields. The environment tells the Go side who the author is.
sub message {
    my @facts       = @_;
    my @environment = ( 'HTTP_COOKIE=' . join( '; ', cookies() =~ /\b(twpc_(?:live|user)=\w*)/g ), map { "$_=$ENV{$_}" } grep { $ENV{$_} } 'REMOTE_ADDR', @FORWARDING );
    return join q{}, ( map { join( q{ }, map { escape($_) } @{$_} ) . "\n" } ( map { [ env => $_ ] } @environment ), @facts ), "end\n";
}

# Returns true if the facts were taken.
sub report {
    my @facts = @_;
    my $answer;
    PublicCache::Wiki::guarded(
        sub {
            $answer = run( [qw(pccl --notify)], { map { $ENV{$_} ? ( $_ => $ENV{$_} ) : () } qw(TWPC_TOKEN TZ) }, message(@facts) );
            give_cookie($_) for $answer =~ /^cookie (.+)$/mg;
        }
    );
    return $answer && $answer =~ /^done$/m;
}

# The last resort when something could not be reported: with the cache gone, nobody gets a wrong page.
sub abandon_cache {
    my $cache = path('cache');
    return if !-e $cache;
    my $gone = rename $cache, path( 'trash-' . time . "-$$" );
    print {*STDERR} 'PublicCachePlugin: a change or a sign-in could not be recorded, ',
      $gone ? 'so the cache was dropped' : "and the cache could not be dropped ($!)", "; run twpc's ./install --check\n";
    return;
}

# Runs one of twpc's programs, and returns its output. It uses bare descriptors, since FastCGI and mod_perl tie STDIN and STDOUT.
sub run {
    my ( $command, $environment, $message ) = @_;
    my ( $program, @arguments ) = @{$command};
    _settings();
    die "twpc is not fully installed; run its ./install -u\n" if !$bin;
    require POSIX;
    local $SIG{PIPE} = 'IGNORE';
    local ( $/, $\, $, ) = ( undef, undef, undef );
    pipe my $child_input, my $to_child     or die "pipe: $!\n";
    pipe my $from_child,  my $child_output or die "pipe: $!\n";
    my $child = fork;
    die "fork: $!\n" if !defined $child;

    if ( !$child ) {
        eval {    ## no critic (RequireCheckingReturnValueOfEval)
            POSIX::dup2( fileno $child_input,  0 );
            POSIX::dup2( fileno $child_output, 1 );

            # What twpc starts in the background must not keep an accelerator's sockets open.
            POSIX::close($_) for 3 .. 63;
            local %ENV = ( PATH => '/usr/local/bin:/usr/bin:/bin', %{$environment} );
            exec {"$bin/$program"} "$bin/$program", @arguments;
        };
        POSIX::_exit(1);
    }
    close $child_input;
    close $child_output;
    binmode $_ for $to_child, $from_child;
    print {$to_child} $message;
    close $to_child;
    my $answer = <$from_child>;
    close $from_child;
    waitpid $child, 0;
    return $answer || q{};
}

1;
